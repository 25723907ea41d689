"""Turns a round's matches into trades, in whole bytes and whole micro-credits that sum to zero."""

import numpy as np

from cdna.clearing import Clearing
from cdna.engine.book import Book
from cdna.market.outcome import link_facts
from cdna.model.records import Trade
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT, POINTS
from cdna.numeric.arrays import Floats, Ints


def trades_of(clearing: Clearing, book: Book, first_number: int) -> list[Trade]:
    """Return a trade for each match, in the order of the buyers, numbered from `first_number`."""
    outcome, (order, buyer, seller, channel) = clearing.outcome, clearing.matched()
    facts = link_facts(clearing.network.tables, outcome.links)[order]
    nets = [_whole(net[order], MICRO_PER_CREDIT) for net in outcome.net[:3]]
    trust = ("trust_in_seller", "trust_in_buyer", "subsidy", "revenue_share")
    columns = (
        first_number + np.arange(len(buyer)),
        book.buyers[buyer],
        book.sellers[seller],
        channel,
        # Round down, so that no seller oversells. The 1e-3 stops floating-point error from taking
        # a byte off a volume that is a whole number of bytes.
        np.floor(outcome.volume_gb[order] * BYTES_PER_GB + 1e-3).astype(np.int64),
        _whole(outcome.price[order], MICRO_PER_CREDIT),
        *nets,
        -(nets[0] + nets[1] + nets[2]),  # The primary operator absorbs the rounding error.
        *(_whole(facts[name], POINTS) for name in trust),
    )
    return list(map(Trade, *(column.tolist() for column in columns)))


def _whole(amounts: Floats, per_unit: int) -> Ints:
    return np.rint(amounts * per_unit).astype(np.int64)
