"""Figs. 7 to 10: the schemes side by side, for 10 buyers and a growing number of sellers."""

from collections import defaultdict
from typing import Any

import numpy as np

from cdna.clearing import Clearing, clear
from cdna.market.network import build_network
from cdna.market.outcome import link_facts
from cdna.numeric.arrays import Floats
from cdna.report.charts import Chart, Panel
from cdna.rules.payments import Parties
from cdna.schemes import BUILT_IN
from cdna.schemes.bargaining import bargains
from cdna.settings import Settings
from cdna_app.experiments.paper.markets import market_of

SELLERS = (3, 4, 5, 6, 8, 10)
CHANNELS = (2, 3, 5, 10)
NEGOTIATING = ("distributed", "centralized", "hybrid")
SELLERS_LABEL, PRICE_LABEL = "sellers, M", "price (credits a GB)"

Samples = dict[Any, Floats]
"""An array for each measure, with a row for each run and a column for each point of the figure."""


def mean_price(clearing: Clearing) -> float:
    """Return the mean price of a GB, weighted by volume, or NaN if nothing is traded."""
    price, volume_gb = clearing.outcome.price, clearing.outcome.volume_gb
    return float(np.average(price, weights=volume_gb)) if volume_gb.sum() else np.nan


def positive_prices(samples: Samples, scheme: str) -> Floats:
    """Return a scheme's prices with NaN in place of 0, which a geometric mean cannot include."""
    return np.where(samples[scheme, "price"] > 0, samples[scheme, "price"], np.nan)


def compared_schemes(settings: Settings) -> tuple[str, ...]:
    """Return the built-in schemes, followed by the user's own if `settings` names one."""
    return tuple(dict.fromkeys((*BUILT_IN, settings.scheme)))


def run(seed: int, settings: Settings) -> dict[Any, list[float]]:
    """Clear one seed's markets with every scheme, and return measures by number of sellers."""
    found: dict[Any, list[Any]] = defaultdict(list)
    for sellers in SELLERS:
        market = market_of(settings, seed, sellers)
        for scheme in compared_schemes(settings):
            for name, value in _measures(clear(market, scheme)).items():
                found[scheme, name].append(value)
        found["free", "volume_gb"].append(clear(market, "centralized", 0).outcome.volume_gb.sum())
        terms, agreed = bargains(build_network(market))
        found["hybrid", "agreed_gb"].append(terms["volume_gb"][agreed].sum())
        for channels in CHANNELS:
            hybrid = clear(market_of(settings, seed, sellers, channels), "hybrid")
            efficiency = (
                hybrid.outcome.details["efficiency"] if len(hybrid.outcome.links) else np.nan
            )
            found["efficiency", channels].append(efficiency)
    return found


def _measures(clearing: Clearing) -> dict[str, Any]:
    outcome = clearing.outcome
    asked_gb = outcome.volume_gb if outcome.agreed_gb is None else outcome.agreed_gb
    at_minimum = np.isclose(asked_gb, link_facts(clearing.network.tables, outcome.links)["q_min"])
    return {
        **{party: each.sum() for party, each in outcome.utility._asdict().items()},
        "value": outcome.value,
        "matches": len(outcome.links),
        "volume_gb": outcome.volume_gb.sum(),
        "price": mean_price(clearing),
        "at_minimum": at_minimum.mean() if len(at_minimum) else np.nan,
    }


def charts(samples: Samples, settings: Settings) -> list[Chart]:
    """Return Figs. 7 to 10, drawn from the samples of all runs."""

    def panel(title: str, measure: str, label: str, schemes: tuple[str, ...]) -> Panel:
        series = {scheme: samples[scheme, measure] for scheme in schemes}
        return Panel(title, SELLERS_LABEL, label, SELLERS, series)

    utilities = [
        panel(p.replace("_", " "), p, "total utility", NEGOTIATING) for p in Parties._fields
    ]
    prices = {scheme: positive_prices(samples, scheme) for scheme in NEGOTIATING}
    any_price = not np.isnan(list(prices.values())).all()  # A logarithmic axis cannot be empty.
    efficiency = {f"{channels} channels": samples["efficiency", channels] for channels in CHANNELS}
    return [
        Chart("fig07", "Fig. 7: the four parties' utilities", utilities),
        Chart(
            "fig08",
            "Fig. 8: data carried",
            [panel("", "volume_gb", "data (GB)", compared_schemes(settings))],
        ),
        Chart(
            "fig09",
            "Fig. 9: traded price",
            [
                Panel("all schemes", SELLERS_LABEL, PRICE_LABEL, SELLERS, prices, log_y=any_price),
                panel("distributed alone", "price", PRICE_LABEL, NEGOTIATING[:1]),
            ],
        ),
        Chart(
            "fig10",
            "Fig. 10: trading efficiency of the hybrid scheme",
            [Panel("", SELLERS_LABEL, "data carried / data agreed", SELLERS, efficiency)],
        ),
    ]
