"""The claims about speed (Table IV)."""

from collections.abc import Iterator

from cdna_app.experiments.paper.claims.judging import (
    ABOUT,
    RATIO_OF_MEANS,
    Claim,
    Runs,
    by_run,
    mean,
    ratio,
    within,
)
from cdna_app.experiments.paper.clock import clock


def ratios(runs: Runs) -> Iterator[Claim]:
    """Judge how much faster than the centralized scheme the other two follow a change."""
    seconds = {
        name: by_run(runs.timed[name, "seconds"][:, 1:])
        for name in ("centralized", "hybrid", "distributed", "anew")
    }
    hybrid, repair, anew = (
        ratio(seconds["centralized"], seconds[n]) for n in ("hybrid", "distributed", "anew")
    )

    def times(name: str) -> str:
        return (
            f"The {name} scheme takes {1e3 * mean(seconds[name]):.3g} ms and the centralized one "
            f"{1e3 * mean(seconds['centralized']):.3g} ms, against the paper's 4 to 21 s."
        )

    yield Claim(
        "The hybrid scheme is 10 times faster than the centralized one.",
        f"{hybrid:.2f} times, in {clock().name}",
        within(hybrid, 10 * (1 - ABOUT)),
        runs.cause(
            times("hybrid"),
            "At this size the time goes to setting up each integer programme, and the hybrid "
            "scheme solves one for each offer too.",
        ),
        "Table IV",
        RATIO_OF_MEANS,
    )
    yield Claim(
        "The distributed scheme follows a change 100 to 1,000 times faster.",
        f"{repair:.0f} times by repair, and {anew:.1f} times when it clears anew, "
        f"in {clock().name}",
        within(repair, 100),
        runs.cause(
            times("distributed"), "A repair cannot be much shorter than a call from Python."
        ),
        "Table IV",
        RATIO_OF_MEANS,
    )
