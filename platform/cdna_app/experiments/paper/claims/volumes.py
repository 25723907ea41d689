"""The claims about the data carried (Figs. 8 and 10)."""

from collections.abc import Iterator

from cdna_app.experiments.paper.claims.judging import (
    ARITHMETIC,
    Claim,
    Runs,
    all_of,
    descending,
    mean,
    overall,
)
from cdna_app.experiments.paper.schemes import CHANNELS


def order(runs: Runs) -> Iterator[Claim]:
    """Judge the order of the schemes by the data that they carry."""
    names = ("centralized", "distributed", "nearest", "hybrid")
    volumes = {name: runs.compared[name, "volume_gb"] for name in names}
    yield Claim(
        f"Data carried, from most to least: {', '.join(names)}.",
        ", ".join(f"{name} {overall(each):.2f}" for name, each in volumes.items()) + " GB",
        descending(list(volumes.values())),
        runs.cause(
            _held_to_minimum(runs),
            "And nearest takes the links of highest capacity, while utility depends far more on "
            "being served than on volume.",
        ),
        "Fig. 8",
        ARITHMETIC,
    )


def efficiency(runs: Runs) -> Iterator[Claim]:
    """Judge the claim that the hybrid scheme would carry the least even at an efficiency of 1."""
    agreed = runs.compared["hybrid", "agreed_gb"]
    others = {name: runs.compared[name, "volume_gb"] for name in ("centralized", "distributed")}
    fewest, most = (overall(runs.compared["efficiency", CHANNELS[n]]) for n in (0, -1))
    gaps = " and ".join(f"{overall(agreed - each):.2f} GB to {n}" for n, each in others.items())
    yield Claim(
        "The hybrid scheme would carry the least of the three even if all agreed data arrived.",
        f"it agrees on {overall(agreed):.2f} GB, a difference of {gaps}; its efficiency is "
        f"{fewest:.2f} with {CHANNELS[0]} channels and {most:.2f} with {CHANNELS[-1]}",
        all_of(descending([each, agreed]) for each in others.values()),
        _held_to_minimum(runs),
        "Fig. 10",
        f"{ARITHMETIC}; for efficiency, of each market's ratio",
    )


def _held_to_minimum(runs: Runs) -> str:
    held = mean(runs.compared["centralized", "at_minimum"])
    carried_gb, free_gb = (mean(runs.compared[n, "volume_gb"]) for n in ("centralized", "free"))
    return (
        f"At the negotiated price, {held:.0%} of the centralized scheme's buyers get their least "
        f"volume, and it carries {carried_gb:.2f} GB. At a price of 0 it carries {free_gb:.2f} GB."
    )
