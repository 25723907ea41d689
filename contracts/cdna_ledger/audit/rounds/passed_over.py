"""Finding the bids that a scheme would surely have served, although it promises no stable matching.

Every test errs on the operator's side, so a bid that is found here was passed over for certain.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, groupby

import numpy as np

from cdna.market.reference_check import Link, ReferenceCheck
from cdna.market.snapshot import Snapshot
from cdna.model.units import MICRO_PER_CREDIT
from cdna.numeric.arrays import Bools, Ints
from cdna.schemes.negotiation import OPENING_PRICE
from cdna_ledger.audit.rounds.neighbours import Neighbourhoods
from cdna_ledger.audit.rounds.terms import Sale, bargain, links_by_seller, reward_rate

SCHEMES = ("centralized", "hybrid", "nearest", "random")
_LEAST_GAIN = 1e-3
"""The exact solver may leave a smaller gain than this unused."""
_MOST_SERVED = 6
"""A seller with more buyers has too many subsets of them to price each one."""


def open_links(snapshot: Snapshot, near: Neighbourhoods, scheme: str) -> tuple[Ints, Ints]:
    """Return the pair and the channel of each free link that no rival can have held."""
    pairs, free, short = snapshot.overrides, near.free_links(), near.may_run_out()

    def of_buyers_with(flags: Bools) -> Bools:
        return np.isin(pairs.buyer, pairs.buyer[flags])

    if scheme == "centralized":
        doubtful = short[pairs.seller]
    elif scheme == "hybrid":
        # A buyer bargains with one seller before it knows the channels, and it could be any.
        suitors = np.bincount(pairs.seller[near.suitable], minlength=len(short))
        full = (short | (suitors > snapshot.channels))[pairs.seller]
        doubtful = of_buyers_with(near.suitable & (full | ~free.any(axis=1)))
    else:
        # A seller that runs out drops a buyer at the end, whose link has kept others out till then.
        doubtful = near.disturbed_by(near.suitable & short[pairs.seller])
        if scheme == "random":
            doubtful = of_buyers_with(doubtful | ~free.all(axis=1))
    pair, channel = np.nonzero(free & ~doubtful[:, None])
    return pair, channel


def would_serve(
    check: ReferenceCheck, scheme: str, sales: Sequence[Sale], links: Iterable[Link], most_gb: float
) -> Iterator[Link]:
    """Yield one link for each buyer of whose open `links` the scheme would surely have taken one.

    `links` come buyer by buyer. `most_gb` is the most that any link of the round can carry.
    """
    if not (by_buyer := [list(own) for _, own in groupby(links, lambda link: link.buyer.id)]):
        return
    if scheme == "centralized":
        price = _highest_offer(check, [sale.trade.price_micro for sale in sales], 1)
        found = (_under_centralized(check, own, price) for own in by_buyer)
    elif scheme == "hybrid":
        fees = [-trade.secondary_net_micro / link.availability for trade, link, _ in sales]
        fee = _highest_offer(check, fees, most_gb)
        found = (_under_hybrid(check, own, fee) for own in by_buyer)
    else:
        served = links_by_seller(sales)
        found = (_under_ranking(check, scheme, own, served) for own in by_buyer)
    yield from filter(None, found)


def _under_centralized(check: ReferenceCheck, links: list[Link], price: float) -> Link | None:
    paid = (e for e in links if reward_rate(check, e.seller) >= (e.seller.min_price or 0))
    return next((link for link in paid if _gains(link, link.q_min, price, 0)), None)


def _under_hybrid(check: ReferenceCheck, links: list[Link], fee: float) -> Link | None:
    agreed = [(link, *terms) for link in links if (terms := bargain(check, link))]
    gains = (_gains(each, q * each.availability, p, fee) for each, p, q in agreed)
    return agreed[0][0] if agreed and all(gains) else None


def _under_ranking(
    check: ReferenceCheck, scheme: str, links: list[Link], served: dict[str, list[Link]]
) -> Link | None:
    priced = (link for link in links if _has_price(check, link, served[link.seller.id]))
    if scheme == "random":
        return links[0] if len(list(priced)) == len(links) else None
    return next(priced, None)


def _highest_offer(check: ReferenceCheck, recorded_micro: Sequence[float], unit_gb: float) -> float:
    """Return a bound on the price at which the operators chose the matching.

    With no trade at all they would have gone down to 0. Under cash accounting the recorded price
    is a later one, but no offer after the first is above what the secondary operator saves.
    """
    if recorded_micro and check.settings.accounting == "cash":
        return float(max(OPENING_PRICE, check.settings.offload_value * unit_gb))
    return max(recorded_micro, default=0) / MICRO_PER_CREDIT


def _gains(link: Link, volume: float, price: float, fee: float) -> bool:
    """Return whether an exact scheme gains by adding the link at these prices."""
    return link.value(volume) - price * volume - fee * link.availability > _LEAST_GAIN


def _has_price(check: ReferenceCheck, link: Link, served: Sequence[Link]) -> bool:
    """Return whether the seller had a price for `link`, whichever of its buyers came before."""
    earlier = (some for count in range(len(served) + 1) for some in combinations(served, count))
    return len(served) <= _MOST_SERVED and all(
        check.price([*some, link]) < math.inf for some in earlier
    )
