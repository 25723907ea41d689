"""The settings that a market starts with, and its charter: those of them that are recorded."""

from typing import Any

from msgspec.structs import replace

from cdna.documents.validation import validated
from cdna.errors import InputError
from cdna.model.records import Charter, Charter2
from cdna.radio import RADIOS
from cdna.schemes import SCHEMES
from cdna.settings import NEWEST_HARDENED_REVISION, MarketSettings, Settings, TrustSettings
from cdna.trust.reputation import trust_model

# Every digest hashes these keys in this order, so adding one would change them all. Record a later
# setting only in the charters of markets that use it.
_RECORDED_TRUST_KEYS = (
    *("model", "prior", "newest_weight", "direct_weight", "steepness", "reference_share"),
    *("half_life_s", "lowest_share", "highest_share", "passing_share"),
)
_RECORDED_MARKET_KEYS = ("accounting", "offload_value", "search", "keep_bonus", "isolate_groups")


def check_settings(settings: Settings) -> None:
    """Refuse settings that are each in range but that no market can run on."""
    SCHEMES.named(settings.scheme)
    RADIOS.named(settings.market.radio)
    trust_model(settings.trust)
    if settings.trust.lowest_share > settings.trust.highest_share:
        raise InputError("trust.lowest_share is above trust.highest_share. Swap them.")
    if settings.devices.unreliable_share + sum(settings.cheats.shares()) > 1 + 1e-9:
        raise InputError("devices.unreliable_share and the shares under cheats add up to over 1.")
    if settings.trust.prior <= settings.market.trust_threshold:
        raise InputError(
            "trust.prior is not above market.trust_threshold, so no newcomer could ever trade. "
            "Raise the one or lower the other."
        )


def charter_of(settings: Settings, origin_s: int) -> Charter:
    """Return the charter of a new market whose round 0 begins at `origin_s`."""
    trust = {key: getattr(settings.trust, key) for key in _RECORDED_TRUST_KEYS}
    if settings.trust.model == "hardened" and settings.trust.hardened_revision > 1:
        # A charter's numbers are read as floats, and an integer would not encode the same again.
        trust["hardened_revision"] = float(settings.trust.hardened_revision)
    rounds = (origin_s, settings.round_s, settings.report_rounds)
    first = (*rounds, settings.scheme, settings.market.trust_threshold, trust)
    added = _added(settings.market)
    # A market that behaves as in version 1 gets that version's charter, and so the same digest.
    return Charter(*first) if added == _added(MarketSettings()) else Charter2(*first, added)


def _added(market: MarketSettings) -> dict[str, Any]:
    return {key: getattr(market, key) for key in _RECORDED_MARKET_KEYS}


def chartered_market(charter: Charter) -> MarketSettings:
    """Return the market settings in `charter`, with version 1's values for all that it lacks.

    Raises:
        InputError: if this release cannot follow the charter.
    """
    revision = charter.trust.get("hardened_revision")
    if isinstance(revision, float) and revision > NEWEST_HARDENED_REVISION:
        raise InputError(
            f"the market has revision {revision:g} of the hardened trust model, and this release "
            f"knows 1 to {NEWEST_HARDENED_REVISION}. Upgrade."
        )
    return validated(charter.market_settings(), MarketSettings, "the charter")


def chartered(settings: Settings, charter: Charter) -> Settings:
    """Return a copy of `settings` in which every value that `charter` fixes comes from it."""
    added = _added(chartered_market(charter))
    trust = validated(charter.trust, TrustSettings, "the charter")
    if trust.model != "hardened":
        trust = replace(trust, hardened_revision=settings.trust.hardened_revision)
    return replace(
        settings,
        round_s=charter.round_s,
        report_rounds=charter.report_rounds,
        scheme=charter.scheme,
        market=replace(settings.market, trust_threshold=charter.trust_threshold, **added),
        trust=trust,
    )
