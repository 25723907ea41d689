"""The claims about prices (Figs. 4, 6 and 9)."""

from collections.abc import Iterator

import numpy as np

from cdna.report.estimates import estimate
from cdna_app.experiments.paper.claims.judging import (
    ARITHMETIC,
    GEOMETRIC,
    Claim,
    Runs,
    Verdict,
    descending,
    mean,
    positive,
)
from cdna_app.experiments.paper.prices import LOW_OFFER
from cdna_app.experiments.paper.schemes import SELLERS, positive_prices


def agreement(runs: Runs) -> Iterator[Claim]:
    """Judge the claim that the two operators' negotiation always ends in agreement."""
    tolerance = runs.conditions.settings.market.agreement_tolerance
    gaps, offers = np.concatenate(
        [runs.priced[name, "negotiation"] for name in ("centralized", "hybrid")]
    ).T
    gaps, offers = gaps[~np.isnan(gaps)], offers[~np.isnan(gaps)]
    agreed = gaps <= tolerance
    verdict = Verdict.REPRODUCED if agreed.all() else Verdict.NOT_REPRODUCED
    yield Claim(
        f"The operators always come to agree, within {tolerance:g}.",
        f"in {agreed.sum()} of {len(agreed)} negotiations, after {mean(offers):.1f} offers",
        verdict if len(agreed) else Verdict.INCONCLUSIVE,
        runs.cause(
            f"The widest gap left is {gaps.max(initial=0):.3g}.",
            "Their utilities jump with the matching, and can jump across the point of agreement.",
        ),
        "Fig. 4",
        ARITHMETIC,
    )


def equilibrium(runs: Runs) -> Iterator[Claim]:
    """Judge how demand and supply approach a seller's price, and how more sellers move it."""
    capped = (
        f"At {mean(runs.priced['at_maximum']):.0%} of the sellers, every buyer still asks for all "
        "that its link can carry at the equilibrium price."
    )
    offered = f"A seller offers {mean(runs.priced['supply'][:, 0]):.2f} GB at the lower price."
    causes = {
        "demand": runs.cause(
            capped, "On a channel of 1 MHz that is far less than the buyer would pay for."
        ),
        "supply": offered,
    }
    for side, way, sign in (("demand", "falls", -1), ("supply", "rises", 1)):
        before, after = runs.priced[side].T
        yield Claim(
            f"At a seller, {side} {way} as the price rises to the equilibrium.",
            f"from {mean(before):.3f} to {mean(after):.3f} GB, a change of "
            f"{estimate(after - before):.3f}, as the price rises from {LOW_OFFER:.0%} of it",
            positive(estimate(sign * (after - before))),
            causes[side],
            "Fig. 6",
            ARITHMETIC,
        )
    few, many = (runs.compared["distributed", "price"][:, SELLERS.index(n)] for n in (3, 5))
    yield Claim(
        "The distributed price falls with more sellers.",
        f"{estimate(few):.4f} with 3 sellers and {estimate(many):.4f} with 5",
        positive(estimate(few - many)),
        runs.cause(
            f"In the same run, the price changes by {estimate(many - few):.4f}.",
            "A seller parts with a small share of its plan, so its price stays near ρ / (η·Q) "
            "however many buyers it has. It varies more with trust than with the sellers' number.",
        ),
        "Fig. 6",
        ARITHMETIC,
    )


def order(runs: Runs) -> Iterator[Claim]:
    """Judge the order of the schemes' prices.

    Geometric means are used, since a market that trades one brief session has a huge price per GB.
    """
    names = ("hybrid", "centralized", "distributed")
    logs = {name: np.log(positive_prices(runs.compared, name)) for name in names}
    hybrid_gb, centralized_gb = (mean(runs.compared[name, "volume_gb"]) for name in names[:2])
    yield Claim(
        f"Price, from highest to lowest: {', '.join(names)}.",
        ", ".join(f"{name} {np.exp(mean(each)):.3g}" for name, each in logs.items())
        + " credits a GB",
        descending(list(logs.values())),
        runs.cause(
            f"The hybrid scheme carries {hybrid_gb:.2f} GB and the centralized one "
            f"{centralized_gb:.2f} GB.",
            "In both, the operators set the price that gives the PO half of the buyers' value, so "
            "like volumes have like prices.",
        ),
        "Fig. 9",
        GEOMETRIC,
    )
