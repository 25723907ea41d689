"""Clearing one snapshot: the library's front door."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cdna.arrays import Ints
from cdna.errors import FaultError, InputError
from cdna.market.links import Network, build_network
from cdna.market.outcome import Outcome, link_values
from cdna.market.reasons import REASONS, Reason
from cdna.market.review import Review, review
from cdna.market.snapshot import Snapshot
from cdna.schemes import scheme_named
from cdna.schemes.problem import Problem

_PROMISES_STABILITY = "distributed"


@dataclass(frozen=True, eq=False, repr=False)
class Clearing:
    """A cleared market. `scheme`, `value` and `to_dict` are public."""

    scheme: str
    network: Network
    outcome: Outcome
    review: Review

    @property
    def value(self) -> float:
        """Σ ρ·ln(Q + q) over the matches: the one figure on which all schemes compare."""
        values = link_values(self.network.game, self.outcome.links, self.outcome.volume_gb)
        return float(values.sum())

    @property
    def unstable(self) -> bool:
        return self.scheme == _PROMISES_STABILITY and self.review.blocking_pairs > 0

    def matched(self) -> tuple[Ints, Ints, Ints]:
        """The buyer, the seller and the channel of each match."""
        links, chosen = self.network.game.links, self.outcome.links
        return links.buyer[chosen], links.seller[chosen], links.channel[chosen]

    def unmatched(self) -> list[tuple[str, Reason]]:
        ids = self.network.snapshot.buyers.id
        waiting = np.ones(len(ids), bool)
        waiting[self.matched()[0]] = False
        buyers, codes = np.flatnonzero(waiting).tolist(), self.review.reason[waiting].tolist()
        return [(ids[buyer], REASONS[code]) for buyer, code in zip(buyers, codes, strict=True)]

    def to_dict(self) -> dict[str, Any]:
        """The result as `cdna clear --json` prints it."""
        snapshot, outcome = self.network.snapshot, self.outcome
        columns = (*self.matched(), outcome.volume_gb, outcome.price)
        result = {
            "scheme": self.scheme,
            "matches": [
                {
                    "buyer": snapshot.buyers.id[buyer],
                    "seller": snapshot.sellers.id[seller],
                    "channel": channel,
                    "volume_gb": volume_gb,
                    "price": price,
                }
                for buyer, seller, channel, volume_gb, price in zip(
                    *(column.tolist() for column in columns), strict=True
                )
            ],
            "unmatched": [{"buyer": id_, "reason": why.value} for id_, why in self.unmatched()],
            "usable_links": len(self.network.game.links.buyer),
            "value": self.value,
            "utility": {
                name: float(each.sum()) for name, each in outcome.utility._asdict().items()
            },
            "net": {name: float(each.sum()) for name, each in outcome.net._asdict().items()},
            **outcome.details,
        }
        if self.scheme == _PROMISES_STABILITY:
            result |= {"stable": not self.unstable, "blocking_pairs": self.review.blocking_pairs}
        return result

    def __repr__(self) -> str:
        return (
            f"<Clearing {self.scheme}: {len(self.outcome.links)} matches, value {self.value:.4f}>"
        )


def clear(snapshot: Snapshot, scheme: str = "distributed", price: float | None = None) -> Clearing:
    """Match and price `snapshot`. The same snapshot always gives the same result.

    Args:
        snapshot: from `load_snapshot`.
        scheme: the name of a scheme.
        price: for the centralized scheme, one fixed price in place of a negotiated one.

    Raises:
        InputError: if the scheme is unknown, or takes no price.
    """
    if not isinstance(snapshot, Snapshot):
        raise InputError("clear takes a snapshot. Make one with cdna.load_snapshot(path or dict).")
    scheme_named(scheme)
    if price is not None:
        raise InputError(f"the {scheme} scheme sets its own prices. Leave the price out.")
    return solve(Problem(build_network(snapshot), np.empty(0, np.int64), seed=0), scheme)


def clear_from(snapshot: Snapshot, scheme: str, seller: Ints, channel: Ints, seed: int) -> Clearing:
    """Clear `snapshot`, starting from each buyer's last `seller` (or NONE) and `channel`."""
    network = build_network(snapshot)
    links = network.game.links
    kept = (seller[links.buyer] == links.seller) & (channel[links.buyer] == links.channel)
    return solve(Problem(network, np.flatnonzero(kept), seed), scheme)


def solve(problem: Problem, scheme: str) -> Clearing:
    outcome = scheme_named(scheme)(problem)
    verdict = review(problem.network, outcome.links, outcome.volume_gb)
    if verdict.faults:
        raise FaultError(
            f"the {scheme} scheme broke the market's rules: {'; '.join(verdict.faults)}."
        )
    return Clearing(scheme, problem.network, outcome, verdict)
