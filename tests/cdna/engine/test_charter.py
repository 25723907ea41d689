from cdna.engine.charter import charter_of
from cdna.settings import Settings, TrustSettings


def test_a_new_trust_setting_leaves_the_charter_as_it_was():
    class LaterTrustSettings(TrustSettings, frozen=True):
        added: float = 0.5

    assert charter_of(Settings(trust=LaterTrustSettings()), 0) == charter_of(Settings(), 0)
