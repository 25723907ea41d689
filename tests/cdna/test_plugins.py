import pytest

from cdna import InputError
from cdna.plugins import Registry


@pytest.fixture
def registry():
    return Registry("shape", {"root": "math:sqrt"}, adapt=lambda factor: lambda x: factor * x)


def test_a_built_in_name_is_imported_and_a_registered_one_is_adapted(registry):
    registry.register("double", 2)
    assert (registry.named("root")(9), registry.named("double")(9)) == (3, 18)


def test_a_built_in_name_cannot_be_taken(registry):
    with pytest.raises(InputError, match='the shape "root" is built in'):
        registry.register("root", 2)


@pytest.mark.parametrize(("name", "advice"), [("rot", 'mean "root"'), ("os:getcwd", "Known: root")])
def test_an_unknown_name_imports_nothing_and_gets_advice(registry, name, advice):
    with pytest.raises(InputError, match=f"unknown shape .*{advice}"):
        registry.named(name)
