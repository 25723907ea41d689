import msgspec
import pytest

from cdna import InputError
from cdna.engine import Engine
from cdna.engine.charter import charter_of, chartered
from cdna.model.records import Round
from cdna.settings import LIVE_DEFAULTS, Settings, TrustSettings, changed, default_settings
from cdna.trust.reputation import MODELS
from cdna_ledger.format.batches import Joiner, Packer


def test_a_new_trust_setting_leaves_the_charter_as_it_was():
    class LaterTrustSettings(TrustSettings, frozen=True):
        added: float = 0.5

    assert charter_of(Settings(trust=LaterTrustSettings()), 0) == charter_of(Settings(), 0)


def test_a_market_keeps_the_accounting_and_the_search_that_it_began_with():
    old, new = default_settings(1), Settings()
    assert chartered(new, charter_of(old, 0)).market == old.market
    assert chartered(old, charter_of(new, 0)).market == new.market


@pytest.mark.parametrize("model", MODELS)
def test_only_a_hardened_market_records_its_revision(model):
    old, new = (
        charter_of(Settings(trust=TrustSettings(model, hardened_revision=n)), 0) for n in (1, 2)
    )
    assert "hardened_revision" not in old.trust
    assert (old == new) == (model != "hardened")


@pytest.mark.parametrize("version", [1, 2])
def test_a_charter_of_revision_2_comes_back_from_a_batch_byte_for_byte(version):
    charter, packer = charter_of(LIVE_DEFAULTS, 0), Packer(version)
    (batch,) = packer.add(Round("m", 0, [charter])) + packer.flush()
    ((_, _, (read,)),) = Joiner().add(batch)
    engine = Engine.continuing("m", default_settings(1), read)
    assert engine.settings.trust == LIVE_DEFAULTS.trust
    assert len({msgspec.msgpack.encode(each) for each in (charter, read, engine.charter)}) == 1


def test_a_market_keeps_its_model_under_the_live_defaults():
    old = changed(Settings(), {"trust.model": "beta"})
    assert chartered(LIVE_DEFAULTS, charter_of(old, 0)) == old


@pytest.mark.parametrize(
    ("revision", "said"),
    [(3.0, "revision 3 .* Upgrade"), *((bad, "whole number") for bad in (0.0, 1.5, "2"))],
)
def test_an_unknown_revision_is_refused(revision, said):
    charter = charter_of(LIVE_DEFAULTS, 0)
    charter.trust["hardened_revision"] = revision
    with pytest.raises(InputError, match=said):
        Engine.continuing("m", Settings(), charter)
