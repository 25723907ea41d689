"""Figs. 3, 11 and 12: trust, and what it does to prices and shares (Section VII.D)."""

from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from cdna.clearing import clear
from cdna.market.snapshot import Snapshot
from cdna.model.records import qos_class
from cdna.numeric.arrays import Floats
from cdna.numeric.draws import between
from cdna.report.charts import Chart, Panel
from cdna.settings import DeviceSettings, Settings, TrustSettings
from cdna.trust.base import TrustModel
from cdna.trust.report_history import Feedback
from cdna.trust.reputation import trust_model
from cdna_app.experiments.paper.markets import market_of
from cdna_app.experiments.paper.schemes import PRICE_LABEL, SELLERS_LABEL, Samples, mean_price

SELLERS = (4, 6, 8, 10)
MIXES = ((1.0, 1.0), (0.5, 1.0), (1.0, 0.5), (0.5, 0.5))
"""Each mix is the chance that a buyer is reliable, and the chance that a seller is."""
RELIABLE_SELLERS = (0.1, 0.3, 0.5, 0.7, 0.9)
TRADES, KNOWN_TRADES = 100, (50, 75)
_BUYERS = _CHANNELS = 10


def run(seed: int, settings: Settings) -> dict[Any, list[float]]:
    """Measure, for one seed, the prices of Fig. 11 and the shares η and σ of Fig. 12."""
    found: dict[Any, list[float]] = {}
    autonomous = msgspec.structs.replace(settings.trust, model="autonomous")
    for mix in MIXES:
        for sellers in SELLERS:
            market = market_of(settings, seed, sellers, _CHANNELS)
            model = _trained(settings.trust, market, _history(settings.devices, seed, sellers, mix))
            clearing = clear(_with_trust(market, model, settings.trust))
            found.setdefault(("price", mix), []).append(mean_price(clearing))
            found.setdefault(("matches", mix), []).append(len(clearing.outcome.links))
    market = market_of(settings, seed, _BUYERS, _CHANNELS)
    for reliable in RELIABLE_SELLERS:
        history = _history(settings.devices, seed, _BUYERS, (0.5, reliable))
        full = _shares(_trained(settings.trust, market, history), 2 * _BUYERS, settings.trust)
        for known in (*KNOWN_TRADES, TRADES):
            trust = settings.trust if known == TRADES else autonomous
            shares = _shares(_trained(trust, market, history[: 2 * known]), 2 * _BUYERS, trust)
            found.setdefault(("σ", known), []).append(shares[:_BUYERS].mean())
            found.setdefault(("η", known), []).append(shares[_BUYERS:].mean())
            found.setdefault(("user_error", known), []).append(abs(shares - full).mean())
    return found


def _history(
    devices: DeviceSettings, seed: int, sellers: int, mix: tuple[float, float]
) -> list[Feedback]:
    """Return both sides' reports on `TRADES` trades between random partners.

    The sellers are numbered after the buyers.
    """
    random = np.random.default_rng([seed, 1])
    draw, level = random.random((2, _BUYERS + sellers))
    reliability = np.where(
        draw < np.repeat(mix, [_BUYERS, sellers]),
        between(devices.reliable_range, level),
        between(devices.unreliable_range, level),
    )
    pairs = random.integers([0, _BUYERS], [_BUYERS, _BUYERS + sellers], (TRADES, 2)).tolist()
    return [
        Feedback(author, subject, reliability[subject], 1.0, 0.0)
        for pair in pairs
        for author, subject in (pair, pair[::-1])
    ]


def _trained(settings: TrustSettings, market: Snapshot, history: list[Feedback]) -> TrustModel:
    """Return a trust model for the market's users, after it has learnt `history`."""
    model = trust_model(settings)
    for min_sinr_db in [*market.buyers.min_sinr_db, *[10] * len(market.sellers.id)]:
        model.add_user(qos_class(min_sinr_db))
    model.learn(history)
    return model


def _shares(model: TrustModel, users: int, settings: TrustSettings) -> Floats:
    """Return each user's standing, within the limits of a share: σ for a buyer, η for a seller."""
    return np.clip(
        model.standing(np.arange(users), 0), settings.lowest_share, settings.highest_share
    )


def _with_trust(market: Snapshot, model: TrustModel, settings: TrustSettings) -> Snapshot:
    """Return the market with its trust, subsidies and revenue shares taken from `model`."""
    shares = _shares(model, _BUYERS + len(market.sellers.id), settings)
    buyer, seller = market.overrides.buyer, _BUYERS + market.overrides.seller
    trust: dict[str, Any] = {
        "trust_in_seller": model.trust(buyer, seller, 0),
        "trust_in_buyer": model.trust(seller, buyer, 0),
    }
    return replace(
        market,
        buyers=replace(market.buyers, subsidy=shares[:_BUYERS]),
        sellers=replace(market.sellers, revenue_share=shares[_BUYERS:]),
        overrides=replace(market.overrides, **trust),
    )


def _observed(settings: TrustSettings, own: float, seen: float) -> float:
    """Return the direct observation of eq. 32, as the trust model computes it.

    It is user 0's trust in user 1, after user 2 has reported a reliability of `own` for user 0, and
    user 0 has reported one of `seen` for user 1.
    """
    model = trust_model(settings)
    for _ in range(3):
        model.add_user(0)
    model.learn([Feedback(2, 0, own, 1.0, 0.0), Feedback(0, 1, seen, 1.0, 0.0)])
    return float(model.trust(np.array([0]), np.array([1]), 0)[0])


def charts(samples: Samples, settings: TrustSettings) -> list[Chart]:
    """Return Figs. 3, 11 and 12. The last two are drawn from the samples of all runs."""
    seen = np.linspace(0, 1, 101).tolist()
    observed = {
        f"own reliability {own}": [_observed(settings, own, x) for x in seen]
        for own in (0.5, 0.75, 1.0)
    }
    prices = {f"buyers {m[0]:.0%}, sellers {m[1]:.0%}": samples["price", m] for m in MIXES}
    ways = {f"full, {TRADES} trades": TRADES} | {f"autonomous after {n}": n for n in KNOWN_TRADES}
    shares = [
        Panel(
            title,
            "chance that a seller is reliable",
            symbol,
            RELIABLE_SELLERS,
            {way: samples[symbol, known] for way, known in ways.items()},
        )
        for symbol, title in (("η", "sellers' revenue share"), ("σ", "buyers' subsidy"))
    ]
    title = f"the {settings.model} model"
    if settings.model in ("paper", "autonomous"):
        title += f", h = {settings.steepness:g}, φ = {settings.reference_share:g}"
    sigmoid = Panel(title, "the partner's reliability", "direct observation", seen, observed)
    return [
        Chart("fig03", "Fig. 3: trust from direct experience", [sigmoid]),
        Chart(
            "fig11",
            "Fig. 11: price, by the share of users who are reliable",
            [Panel("", SELLERS_LABEL, PRICE_LABEL, SELLERS, prices)],
        ),
        Chart("fig12", "Fig. 12: access control, with half of the buyers reliable", shares),
    ]
