from cdna.engine.charter import charter_of, chartered
from cdna.settings import Settings, TrustSettings, default_settings


def test_a_new_trust_setting_leaves_the_charter_as_it_was():
    class LaterTrustSettings(TrustSettings, frozen=True):
        added: float = 0.5

    assert charter_of(Settings(trust=LaterTrustSettings()), 0) == charter_of(Settings(), 0)


def test_a_market_keeps_the_accounting_and_the_search_that_it_began_with():
    old, new = default_settings(1), Settings()
    assert chartered(new, charter_of(old, 0)).market == old.market
    assert chartered(old, charter_of(new, 0)).market == new.market
