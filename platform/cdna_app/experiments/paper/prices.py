"""Figs. 4 to 6: how each scheme arrives at its price."""

from dataclasses import replace
from typing import Any

import numpy as np

from cdna.clearing import clear, solve
from cdna.market.network import build_network
from cdna.market.outcome import link_facts
from cdna.market.snapshot_format import load_snapshot
from cdna.report.charts import Chart, Panel
from cdna.schemes.bargaining import bargains, utilities_at
from cdna.schemes.problem import Problem
from cdna.settings import Settings
from cdna_app.experiments.paper.markets import market_of, seller_terms
from cdna_app.experiments.paper.schemes import PRICE_LABEL, Samples
from cdna_app.experiments.paper.tatonnement import Curves

_OFFERS = {
    "centralized": (0.1, 1, 2, 4, 6, 8, 10, 12, 15, 20, 25),
    "hybrid": (0.1, 0.4, 0.8, 1.2, 1.6, 2, 2.4, 2.8),
}
_NEEDS_DB = (5, 20)
_DATA_PRICES = np.linspace(0.01, 0.2, 39).tolist()
_SELLER_PRICES = np.linspace(0.1, 0.16, 31).tolist()
_RATES, _STEPS = (0.5, 0.95, 1.05), 60
SELLERS = (3, 5)
LOW_OFFER = 0.8
"""The share of a seller's equilibrium price from which the slopes of Fig. 6 are measured."""


def run(seed: int, settings: Settings) -> dict[Any, list[float]]:
    """Measure the curves of Figs. 4 to 6 on the random markets of one seed."""
    return _operators(seed, settings) | _pairs(seed, settings) | _sellers(seed, settings)


def _operators(seed: int, settings: Settings) -> dict[Any, list[float]]:
    """Measure the operators' utilities at each offered price, and their negotiation (Fig. 4)."""
    problem = Problem(build_network(market_of(settings, seed)))
    found: dict[Any, list[float]] = {}
    for scheme, prices in _OFFERS.items():
        utilities = [
            solve(replace(problem, price=price), scheme).outcome.utility for price in prices
        ]
        found[scheme, "SO"] = [each.secondary_operator.sum() for each in utilities]
        found[scheme, "PO"] = [each.primary_operator.sum() for each in utilities]
        outcome = solve(problem, scheme).outcome
        details: Any = outcome.details
        # Operators that trade nothing have equal utilities, but have not agreed on anything.
        gap = details["negotiation_gap"] if len(outcome.links) else np.nan
        found[scheme, "negotiation"] = [gap, len(details["offers"])]
    return found


def _pairs(seed: int, settings: Settings) -> dict[Any, list[float]]:
    """Measure a buyer's and a seller's utility at each data price (Fig. 5).

    The market has one seller, and two buyers near it that differ only in the signal they need. A
    buyer that cannot trade with the seller has no curves.
    """
    distance_m, duration_s = np.random.default_rng(seed).uniform([50, 60], [250, 600])
    buyers = [
        {"id": need, "x": distance_m, "y": 0, "min_sinr_db": need, "duration_s": duration_s}
        for need in _NEEDS_DB
    ]
    seller = {"id": "s", "x": 0, "y": 0, **seller_terms(settings)}
    own = load_snapshot({"channels": 2, "buyers": buyers, "sellers": [seller]})
    market = market_of(settings, seed, channels=own.channels)
    network = build_network(
        replace(market, buyers=own.buyers, sellers=own.sellers, overrides=own.overrides)
    )
    tables, (terms, _) = network.tables, bargains(network)
    found: dict[Any, list[float]] = {
        (who, need): [np.nan] * len(_DATA_PRICES)
        for who in ("buyer", "seller")
        for need in _NEEDS_DB
    }
    for number in np.flatnonzero(terms["most_gb"]):
        buyer = tables.buyers[tables.near_buyer.owners()[number]]
        pair, agreed = tables.pairs[number], terms[number]
        curve = [
            utilities_at(buyer, tables.sellers[0], pair, agreed["most_gb"], p) for p in _DATA_PRICES
        ]
        need = int(buyer["min_sinr_db"])
        found["buyer", need], found["seller", need] = [c[1] for c in curve], [c[2] for c in curve]
    return found


def _sellers(seed: int, settings: Settings) -> dict[Any, list[float]]:
    """Measure mean demand and supply at each price, over the sellers that have buyers (Fig. 6).

    The keys "demand" and "supply" hold the means at `LOW_OFFER` of each seller's equilibrium price,
    and at that price, over the sellers of both markets.
    """
    sides = {"demand": Curves.demand_gb, "supply": Curves.supply_gb}
    equilibria: list[tuple[Curves, float]] = []
    found: dict[Any, list[float]] = {}
    for count in SELLERS:
        clearing = clear(market_of(settings, seed, count))
        tables, links = clearing.network.tables, clearing.outcome.links
        seller = tables.links["seller"][links]
        sellers, first = np.unique(seller, return_index=True)
        local = [Curves(link_facts(tables, links[seller == each])) for each in sellers]
        equilibria += zip(local, clearing.outcome.price[first], strict=True)
        for name, curve in sides.items():
            found[name, count] = [
                _mean([curve(each, price) for each in local]) for price in _SELLER_PRICES
            ]
    for name, curve in sides.items():
        found[name] = [
            _mean([curve(each, share * price) for each, price in equilibria])
            for share in (LOW_OFFER, 1)
        ]
    found["at_maximum"] = [
        _mean(
            [
                np.isclose(each.demand_gb(price), each.facts["q_max"].sum())
                for each, price in equilibria
            ]
        )
    ]
    return found


def _mean(values: list[Any]) -> float:
    return float(np.mean(values or np.nan))


def _convergence() -> Panel:
    """Return the panel that shows the iteration of eq. 29 at rates below and above its bound.

    The market is one pair with 10 GB plans, full trust, and a link that could carry all it wants.
    It illustrates the bound, so it is the same under all settings.
    """
    market = {
        "channels": 1,
        "settings": {"bandwidth_mhz": 20},
        "buyers": [{"id": "b", "x": 0, "y": 0, "min_sinr_db": 5}],
        "sellers": [{"id": "s", "x": 90, "y": 0}],
    }
    clearing = clear(load_snapshot(market))
    curves = Curves(link_facts(clearing.network.tables, clearing.outcome.links))
    bound = curves.highest_rate(clearing.outcome.price[0])
    series = {
        f"{rate:.0%} of the bound": curves.iterate(0.23, rate * bound, _STEPS) for rate in _RATES
    }
    title = f"eq. 29 for a fixed pair, with the bound {bound:.4f}"
    return Panel(title, "iteration", PRICE_LABEL, range(_STEPS + 1), series)


def charts(samples: Samples) -> list[Chart]:
    """Return Figs. 4 to 6, drawn from the samples of all runs."""
    labels = {"centralized": PRICE_LABEL, "hybrid": "price of a channel (credits)"}
    operators = [
        Panel(
            scheme,
            labels[scheme],
            "utility",
            prices,
            {who: samples[scheme, who] for who in ("SO", "PO")},
        )
        for scheme, prices in _OFFERS.items()
    ]
    pairs = [
        Panel(
            f"a buyer that needs {need} dB",
            f"data {PRICE_LABEL}",
            "utility",
            _DATA_PRICES,
            {who: samples[who, need] for who in ("buyer", "seller")},
        )
        for need in _NEEDS_DB
    ]
    curves = {
        f"{name}, M = {n}": samples[name, n] for name in ("demand", "supply") for n in SELLERS
    }
    sellers = Panel("at a seller that has buyers", PRICE_LABEL, "data (GB)", _SELLER_PRICES, curves)
    return [
        Chart(
            "fig04", "Fig. 4: the operators negotiate, and agree where the curves meet", operators
        ),
        Chart("fig05", "Fig. 5: a buyer and a seller bargain in the hybrid scheme", pairs),
        Chart("fig06", "Fig. 6: distributed pricing", [sellers, _convergence()]),
    ]
