"""The check that follows every clearing.

It tests feasibility, counts blocking pairs, and finds each unmatched buyer's reason. It starts from
the matches alone and shares no state with the search that found them. `reference_check` is a slow
version of it that shares no code with the solver either.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cdna.market.network import Network
from cdna.market.outcome import Outcome
from cdna.market.quotes import buyer_utility, new_basket, quote
from cdna.market.tables import MarketTables
from cdna.model import reasons
from cdna.numeric.arrays import NONE, Bools, Floats, Ints, Rows
from cdna.numeric.kernels import kernel
from cdna.numeric.threads import threads_for
from cdna.rules.preferences import buyer_prefers, seller_prefers, weight_to_beat
from cdna.rules.pricing import NO_GAIN, NO_PRICE

VOLUME_TOLERANCE_GB = 1e-7
_TOLERANCE = 1 + 1e-9
_RULES = (
    "a buyer is matched twice",
    "two matches interfere",
    "a volume is outside its link's limits",
    "a seller sells more than it can spare",
    "a price is beyond a limit",
)


class ResultCheck(NamedTuple):
    """What `check_result` found out about an outcome."""

    faults: list[str]
    """The rules that the matching breaks. The list is empty if the matching is feasible."""
    blocking_pairs: int
    """The number of links that block the matching, at the distributed scheme's prices."""
    reason: Ints
    """The reason of each unmatched buyer, by row, as a position in `REASONS`."""


class _ChannelUse(NamedTuple):
    """The check's own record of who uses each channel, and of each seller's sales and price."""

    link_of: Ints
    """Each buyer's matched link, or NONE."""
    held: Ints
    """Each seller's matched link on each channel, or NONE."""
    heard: Ints
    """For each seller and channel, how many buyers matched on it are in interference range."""
    disturbs: Ints
    """For each buyer and channel, how many sellers matched on it are in interference range."""
    sold_gb: Floats
    price: Floats
    gain: Floats


def check_result(network: Network, outcome: Outcome) -> ResultCheck:
    """Check that `outcome` is feasible and, if it is, find its blocking pairs and reasons."""
    tables, chosen = network.tables, outcome.links
    buyers, sellers = len(tables.buyers), len(tables.sellers)
    use = _ChannelUse(
        np.full(buyers, NONE, np.int32),
        np.full((sellers, tables.channels), NONE, np.int32),
        np.zeros((sellers, tables.channels), np.int32),
        np.zeros((buyers, tables.channels), np.int32),
        *np.zeros((3, sellers)),
    )
    agreed_gb = outcome.volume_gb if outcome.agreed_gb is None else outcome.agreed_gb
    broken, reason = np.zeros(len(_RULES), bool), tables.spans["furthest"].copy()
    _check_feasibility(tables, chosen.astype(np.int64), outcome.volume_gb, agreed_gb, use, broken)
    broken[4] = _passes_a_limit(tables, outcome)
    if broken.any():
        return ResultCheck(
            [rule for rule, case in zip(_RULES, broken, strict=True) if case], 0, reason
        )
    with threads_for(buyers) as parallel_map:
        edges = np.linspace(0, sellers, len(network.strips) + 1).astype(int).tolist()
        parallel_map(
            lambda span: _price(tables, use, span, new_basket(tables)), list(pairwise(edges))
        )
        counts = parallel_map(
            lambda strip: _count_blocking(tables, use, strip, new_basket(tables), reason),
            network.strips,
        )
    if len(outcome.priced_out):
        stopped = np.bincount(tables.links["buyer"][outcome.priced_out], minlength=buyers)
        had_no_other = stopped == tables.spans["end"] - tables.spans["start"]
        by_price = (stopped > 0) & (had_no_other | (reason > reasons.INTERFERENCE))
        reason[by_price] = reasons.PRICE_TOO_HIGH
    return ResultCheck([], sum(counts), reason)


def _passes_a_limit(tables: MarketTables, outcome: Outcome) -> bool:
    """Return whether any buyer pays over its `max_price`, or seller keeps under its `min_price`."""
    buyer, seller = (tables.links[side][outcome.links] for side in ("buyer", "seller"))
    most = tables.buyers["max_price"][buyer] * outcome.volume_gb
    least = tables.sellers["min_price"][seller] * outcome.volume_gb
    paid, kept = -outcome.net.buyers, outcome.net.sellers
    return bool(((paid > most * _TOLERANCE + 1e-12) | (least > kept * _TOLERANCE + 1e-12)).any())


@kernel
def _check_feasibility(
    tables: MarketTables,
    chosen: Ints,
    volume_gb: Floats,
    agreed_gb: Floats,
    use: _ChannelUse,
    broken: Bools,
) -> None:
    """Fill `use` from the `chosen` links, and flag in `broken` each of `_RULES` that they break."""
    near_buyer, near_seller = tables.near_buyer, tables.near_seller
    for number, link in enumerate(chosen):
        row = tables.links[link]
        i, j, channel = row.buyer, row.seller, row.channel
        broken[0] |= use.link_of[i] != NONE
        use.link_of[i] = use.held[j, channel] = link
        for seller in near_buyer.party[near_buyer.start[i] : near_buyer.end[i]]:
            use.heard[seller, channel] += 1
        for buyer in near_seller.party[near_seller.start[j] : near_seller.end[j]]:
            use.disturbs[buyer, channel] += 1
        enough = agreed_gb[number] >= tables.buyers[i].q_min - VOLUME_TOLERANCE_GB
        broken[2] |= not (enough and 0 <= volume_gb[number] <= row.q_max + VOLUME_TOLERANCE_GB)
        use.sold_gb[j] += volume_gb[number]
        broken[3] |= use.sold_gb[j] > tables.sellers[j].stock_gb + VOLUME_TOLERANCE_GB
    for link in chosen:
        broken[1] |= use.heard[tables.links[link].seller, tables.links[link].channel] > 1


@kernel
def _price(tables: MarketTables, use: _ChannelUse, sellers: tuple[int, int], basket: Rows) -> None:
    """Store the price and the gain of each seller in the range of rows `sellers`."""
    for j in range(sellers[0], sellers[1]):
        use.price[j], use.gain[j] = quote(tables, use.held, j, NONE, basket)


@kernel
def _count_blocking(
    tables: MarketTables, use: _ChannelUse, buyers: tuple[int, int], basket: Rows, reason: Ints
) -> int:
    """Count the blocking links of the range of rows `buyers`, and update each one's `reason`."""
    links, margin, blocking = tables.links, tables.switch_margin, 0
    for i in range(buyers[0], buyers[1]):
        own, own_channel, utility_now, least = use.link_of[i], NONE, 0.0, -1.0
        if own != NONE:
            own_channel = links[own].channel
            utility_now = buyer_utility(tables, own, use.price[links[own].seller])
            least = weight_to_beat(utility_now, margin)
        for link in range(tables.spans[i].start, tables.spans[i].end):
            j, channel = links[link].seller, links[link].channel
            evicts = use.held[j, channel] != NONE
            excused = int(evicts) + int(channel == own_channel)
            in_the_way = max(use.heard[j, channel], use.disturbs[i, channel]) > excused
            if in_the_way | (link == own) | (links[link].weight <= least):
                continue
            new_price, new_gain = quote(tables, use.held, j, link, basket)
            utility = buyer_utility(tables, link, new_price)
            if new_price == NO_PRICE:
                verdict = reasons.SELLER_SOLD_OUT
            elif new_gain == NO_GAIN or not buyer_prefers(utility, utility_now, margin):
                verdict = reasons.PRICE_TOO_HIGH
            elif not seller_prefers(new_gain, use.gain[j], evicts, margin):
                verdict = reasons.SELLER_DECLINED
            else:
                verdict = reasons.NOT_CHOSEN
                blocking += 1
            if not evicts:
                reason[i] = max(reason[i], verdict)
    return blocking
