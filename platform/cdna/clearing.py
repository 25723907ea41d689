"""Clearing one snapshot: run a scheme on it, check the result, and present it."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from cdna.documents.wording import quoted
from cdna.errors import FaultError, InputError
from cdna.market.network import Network, build_network
from cdna.market.outcome import Outcome
from cdna.market.result_check import ResultCheck, check_result
from cdna.market.snapshot import Snapshot
from cdna.model.reasons import REASONS, Reason
from cdna.numeric.arrays import NONE, Ints
from cdna.rules.pricing import HIGHEST_PRICE
from cdna.schemes import SCHEMES
from cdna.schemes.problem import Problem

_PROMISES_STABILITY = "distributed"


class Matched(NamedTuple):
    """The matches, sorted by buyer. Buyers and sellers are given as positions in the snapshot."""

    order: Ints
    """The index of each match in the outcome's arrays."""
    buyer: Ints
    seller: Ints
    channel: Ints


@dataclass(frozen=True, eq=False, repr=False)
class Clearing:
    """A cleared market: a scheme's outcome, and the check of that outcome.

    Only `scheme`, `value` and `to_dict` are public.
    """

    scheme: str
    network: Network
    outcome: Outcome
    check: ResultCheck

    @property
    def value(self) -> float:
        """The sum of ρ·ln(Q + q) over the matches, by which all schemes can be compared."""
        return self.outcome.value

    @property
    def unstable(self) -> bool:
        """Whether blocking pairs remain although the scheme aims for a stable matching."""
        return self.scheme == _PROMISES_STABILITY and self.check.blocking_pairs > 0

    def matched(self) -> Matched:
        """Return the buyer, seller and channel of each match, in the snapshot's buyer order."""
        network, outcome = self.network, self.outcome
        links = network.tables.links[outcome.links]
        buyer = network.buyer_number[links["buyer"]]
        order = np.argsort(buyer)
        seller = network.seller_number[links["seller"]]
        return Matched(order, buyer[order], seller[order], links["channel"][order])

    def unmatched(self) -> list[tuple[str, Reason]]:
        """Return the id of each unmatched buyer, with the reason why it has no match."""
        network, ids = self.network, self.network.snapshot.buyers.id
        reason = np.empty(len(ids), np.int64)
        reason[network.buyer_number] = self.check.reason
        reason[network.buyer_number[network.tables.links["buyer"][self.outcome.links]]] = NONE
        buyers, codes = np.flatnonzero(reason != NONE).tolist(), reason[reason != NONE].tolist()
        return [(ids[buyer], REASONS[code]) for buyer, code in zip(buyers, codes, strict=True)]

    def to_dict(self) -> dict[str, Any]:
        """Return the result in the form that `cdna clear --json` prints."""
        snapshot, outcome = self.network.snapshot, self.outcome
        order, *parties = self.matched()
        incomes = outcome.net.sellers[order]
        columns = (*parties, outcome.volume_gb[order], outcome.price[order], incomes)
        result: dict[str, Any] = {
            "scheme": self.scheme,
            "matches": [
                {
                    "buyer": snapshot.buyers.id[buyer],
                    "seller": snapshot.sellers.id[seller],
                    "channel": channel,
                    "volume_gb": volume_gb,
                    "price": price,
                    "seller_income": income,
                }
                for buyer, seller, channel, volume_gb, price, income in zip(
                    *(column.tolist() for column in columns), strict=True
                )
            ],
            "unmatched": [{"buyer": id_, "reason": why.value} for id_, why in self.unmatched()],
            "usable_links": self.network.tables.link_count(),
            "value": self.value,
            "utility": {
                name: float(each.sum()) for name, each in outcome.utility._asdict().items()
            },
            "net": {name: float(each.sum()) for name, each in outcome.net._asdict().items()},
            **outcome.details,
        }
        if outcome.agreed_gb is not None:
            for match, agreed_gb in zip(
                result["matches"], outcome.agreed_gb[order].tolist(), strict=True
            ):
                match["agreed_gb"] = agreed_gb
        if self.scheme == _PROMISES_STABILITY:
            result |= {"stable": not self.unstable, "blocking_pairs": self.check.blocking_pairs}
        return result

    def __repr__(self) -> str:
        return (
            f"<Clearing {self.scheme}: {len(self.outcome.links)} matches, value {self.value:.4f}>"
        )


def clear(snapshot: Snapshot, scheme: str = "distributed", price: float | None = None) -> Clearing:
    """Match the buyers and sellers of `snapshot`, and price the matches.

    The same arguments always give the same result, unless the solver reaches `solver_time_s`.

    Args:
        snapshot: the market to clear, from `load_snapshot`.
        scheme: the name of a scheme.
        price: for the centralized scheme, one fixed price in place of a negotiated one.

    Raises:
        InputError: if the scheme is unknown, or is given a price and sets its own.
    """
    if not isinstance(snapshot, Snapshot):
        raise InputError("clear takes a snapshot. Make one with cdna.load_snapshot(path or dict).")
    SCHEMES.load(scheme)
    if price is not None:
        if scheme != "centralized":
            raise InputError(f"the {scheme} scheme sets its own prices. Leave the price out.")
        if not (isinstance(price, Real) and 0 <= price <= HIGHEST_PRICE):
            raise InputError(
                f"the price is {quoted(price)}. It must be from 0 to {HIGHEST_PRICE:g}."
            )
        price = float(price)
    return solve(Problem(build_network(snapshot), price=price), scheme)


def solve(problem: Problem, scheme: str) -> Clearing:
    """Run the scheme called `scheme` on `problem`, and return its checked result."""
    return checked(scheme, problem.network, SCHEMES.named(scheme)(problem))


def checked(scheme: str, network: Network, outcome: Outcome) -> Clearing:
    """Return `outcome` as a `Clearing`, or raise `FaultError` if it is not feasible."""
    check = check_result(network, outcome)
    if check.faults:
        raise FaultError(
            f"the {scheme} scheme broke the market's rules: {'; '.join(check.faults)}."
        )
    return Clearing(scheme, network, outcome, check)
