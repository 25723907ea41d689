import pytest

from cdna import InputError, register_scheme
from cdna.plugins import MissingPluginError, Registry, load_any
from cdna.schemes import SCHEMES
from cdna.trust.base import TrustModel
from cdna.trust.reputation import TRUST_MODELS
from tests.support.plug_ins import MODEL, SCHEME


@pytest.fixture
def registry():
    return Registry("shape", {"root": "math:sqrt"}, adapt=lambda factor: lambda x: factor * x)


def test_a_built_in_name_is_imported_and_a_registered_one_is_adapted(registry):
    registry.register("double", 2)
    assert (registry.named("root")(9), registry.named("double")(9)) == (3, 18)


def test_a_built_in_name_cannot_be_taken(registry):
    with pytest.raises(InputError, match='the shape "root" is built in'):
        registry.register("root", 2)


@pytest.mark.parametrize(("name", "advice"), [("rot", 'mean "root"'), ("os:getcwd", "not loaded")])
def test_an_unknown_name_imports_nothing_and_gets_advice(registry, name, advice):
    with pytest.raises(InputError, match=f"shape .*{advice}"):
        registry.named(name)


@pytest.mark.parametrize("plug_in", [3, TrustModel, lambda: [0], lambda links, more: []])
def test_a_scheme_is_a_function_of_the_links_alone(plug_in):
    with pytest.raises(InputError, match='"mine" is not a scheme: it must'):
        register_scheme("mine", plug_in)


@pytest.mark.parametrize("name", ["first", SCHEME])
def test_only_loading_imports_a_plug_in(package, name):
    with pytest.raises(MissingPluginError, match="is not loaded") as missing:
        SCHEMES.named(name)
    assert (missing.value.option, package.imported) == (f"--plugin {name}", False)
    assert SCHEMES.load(name) is SCHEMES.named(name)
    assert package.imported


def test_the_advised_option_leaves_out_a_name_that_a_shell_would_interpret(registry):
    with pytest.raises(MissingPluginError) as missing:
        registry.named("a:b; echo")
    assert missing.value.option == "--plugin NAME"


def test_a_plug_in_of_unstated_kind_goes_where_it_fits(package):
    load_any([SCHEMES, TRUST_MODELS], [SCHEME, "wary", f"alias={MODEL}", "hybrid"])
    assert (list(SCHEMES.plug_ins), list(TRUST_MODELS.plug_ins)) == ([SCHEME], ["wary", "alias"])


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("absent", "no installed package has"),
        ("marked:absent", "cannot be imported: AttributeError"),
        ("math:pi", "is not a scheme.* is not a trust model"),
    ],
)
def test_a_plug_in_that_fits_nowhere_is_refused(package, name, problem):
    with pytest.raises(InputError, match=problem):
        load_any([SCHEMES, TRUST_MODELS], [name])


def test_a_registered_plug_in_is_local_even_under_an_installed_name(package):
    SCHEMES.load(SCHEME)
    register_scheme("first", lambda links: [])
    register_scheme("mine", lambda links: [])
    assert list(filter(SCHEMES.is_local, ["hybrid", SCHEME, "first", "mine"])) == ["first", "mine"]
