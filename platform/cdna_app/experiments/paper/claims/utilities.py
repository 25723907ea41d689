"""The claims about utilities (Fig. 7 and Table IV)."""

from collections.abc import Iterator

from cdna.report.estimates import Estimate, estimate
from cdna_app.experiments.paper.claims.judging import (
    ARITHMETIC,
    RATIO_OF_MEANS,
    Claim,
    Runs,
    about,
    all_of,
    by_run,
    descending,
    mean,
    overall,
    positive,
    ratio,
    within,
)
from cdna_app.experiments.paper.schemes import NEGOTIATING, Samples

_EQUAL = 0.05
"""How far from 1 the ratio of two utilities may be, if they are to count as equal."""
_SERVED = "Each buyer served adds close to ρ·ln 10 of utility, whatever its volume and its price."


def users(runs: Runs) -> Iterator[Claim]:
    """Judge the claims of Fig. 7 about the utilities of buyers and sellers."""
    compared = runs.compared

    def sides(scheme: str) -> str:
        buyers, sellers = (mean(compared[scheme, side]) for side in ("buyers", "sellers"))
        return runs.cause(
            f"Buyers have {buyers:.2f} and sellers {sellers:.2f}.",
            "Each side gets close to its own ρ·ln 10 from a match, and a seller's income is small "
            "beside that. The matching favours the pairs in which the buyer's trust is high.",
        )

    def sellers_over_buyers(scheme: str) -> Estimate:
        return ratio(by_run(compared[scheme, "sellers"]), by_run(compared[scheme, "buyers"]))

    for scheme in ("hybrid", "distributed"):
        yield Claim(
            f"Buyers and sellers have equal utilities in the {scheme} scheme.",
            f"sellers have {sellers_over_buyers(scheme):.3f} times as much",
            within(sellers_over_buyers(scheme), 1 - _EQUAL, 1 + _EQUAL),
            sides(scheme),
            "Fig. 7",
            RATIO_OF_MEANS,
        )
    benchmark = compared["centralized", "buyers"]
    yield Claim(
        "Sellers have more utility than buyers in the centralized scheme.",
        f"sellers have {sellers_over_buyers('centralized'):.3f} times as much",
        descending([compared["centralized", "sellers"], benchmark]),
        sides("centralized"),
        "Fig. 7",
        RATIO_OF_MEANS,
    )
    ahead = {s: overall(compared["distributed", s] - benchmark) for s in ("buyers", "sellers")}
    yield Claim(
        "Both sides have more utility in the distributed scheme than centralized buyers have.",
        f"a difference of {ahead['buyers']:.2f} for buyers and {ahead['sellers']:.2f} for sellers, "
        f"on {mean(benchmark):.2f}",
        all_of(map(positive, ahead.values())),
        runs.cause(_served(compared, "distributed", "centralized"), _SERVED),
        "Fig. 7",
        ARITHMETIC,
    )


def operators(runs: Runs) -> Iterator[Claim]:
    """Judge the claim of Fig. 7 that both operators do best in the hybrid scheme."""
    compared, parties = runs.compared, {"SO": "secondary_operator", "PO": "primary_operator"}
    yield Claim(
        "Both operators have their highest utility in the hybrid scheme.",
        "; ".join(
            f"{short}: " + ", ".join(f"{n} {overall(compared[n, party]):.2f}" for n in NEGOTIATING)
            for short, party in parties.items()
        ),
        all_of(
            descending([compared["hybrid", party], compared[other, party]])
            for party in parties.values()
            for other in ("centralized", "distributed")
        ),
        runs.cause(
            _served(compared, "hybrid", "centralized", "distributed"),
            "Each operator gets about half of the buyers' value. A price only divides that value, "
            "and the number served decides its size.",
        ),
        "Fig. 7",
        ARITHMETIC,
    )


def after_changes(runs: Runs) -> Iterator[Claim]:
    """Judge what Table IV shows of the schemes' utilities for buyers."""
    names = ("hybrid", "centralized", "distributed", "nearest", "random")
    utility = {name: runs.timed[name, "utility"] for name in names}
    yield Claim(
        f"Buyers' utility over the scenarios, from most to least: {', '.join(names)}.",
        ", ".join(f"{name} {overall(each):.2f}" for name, each in utility.items()),
        descending(list(utility.values())),
        runs.cause(_served(runs.timed, *names), _SERVED),
        "Table IV",
        ARITHMETIC,
    )
    close = ratio(by_run(utility["hybrid"]), by_run(utility["centralized"]))
    yield Claim(
        "The hybrid scheme gives buyers about as much utility as the centralized one.",
        f"{close:.3f} times as much",
        about(close, 1),
        runs.cause(_served(runs.timed, "hybrid", "centralized"), _SERVED),
        "Table IV",
        RATIO_OF_MEANS,
    )
    leads = [estimate(each) for each in (utility["distributed"] - utility["nearest"]).T]
    yield Claim(
        "The distributed scheme gives buyers more utility than nearest in every scenario.",
        f"a difference of {min(leads):.2f} in the closest scenario",
        all_of(map(positive, leads)),
        runs.cause(_served(runs.timed, "distributed", "nearest"), _SERVED),
        "Table IV",
        ARITHMETIC,
    )


def baselines(runs: Runs) -> Iterator[Claim]:
    """Judge the claims of how much less utility `nearest` and `random` give to buyers."""

    def behind(scheme: str, leader: str, scenarios: slice) -> Estimate:
        ours, theirs = (by_run(runs.timed[n, "utility"][:, scenarios]) for n in (scheme, leader))
        return ratio(theirs - ours, theirs)

    nearest = behind("nearest", "distributed", slice(None))
    yield Claim(
        "nearest gives buyers about 15% less utility than the distributed scheme.",
        f"{nearest:.1%} less",
        about(nearest, 0.15),
        runs.cause(_served(runs.timed, "nearest", "distributed"), _SERVED),
        "Table IV",
        RATIO_OF_MEANS,
    )
    scenarios = range(runs.timed["random", "utility"].shape[1])
    random = max(behind("random", "centralized", slice(n, n + 1)) for n in scenarios)
    yield Claim(
        "random gives buyers up to 40% less utility than the centralized scheme.",
        f"{random:.1%} less, in the worst scenario",
        about(random, 0.4),
        f"{_served(runs.timed, 'random', 'centralized')} In random a buyer has one draw. "
        "The paper does not say whether it may draw again.",
        "Table IV",
        RATIO_OF_MEANS,
    )


def _served(samples: Samples, *schemes: str) -> str:
    """Return a sentence on how many buyers each of the `schemes` serves."""
    counts = ", ".join(f"{name} {mean(samples[name, 'matches']):.1f}" for name in schemes)
    return f"The numbers of buyers served are: {counts}."
