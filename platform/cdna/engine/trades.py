"""Turns a round's matches into trades, in whole bytes and whole micro-credits that sum to zero."""

from itertools import count

import numpy as np

from cdna.clearing import Clearing
from cdna.engine.book import Book
from cdna.errors import InputError
from cdna.market.outcome import link_facts
from cdna.model.records import PayBasis, Trade
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT, POINTS
from cdna.numeric.arrays import Floats, Ints

SCHEMES_WITH_PAY_BASIS = ("centralized", "hybrid")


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


def pay_bases(clearing: Clearing, first_number: int) -> list[PayBasis]:
    """Return the basis of each trade's amounts, if the scheme's amounts need one."""
    outcome, network = clearing.outcome, clearing.network
    if clearing.scheme not in SCHEMES_WITH_PAY_BASIS:
        return []
    if clearing.scheme == "centralized":
        facts = link_facts(network.tables, outcome.links)
        price, quantity = facts["plan_price"], facts["stock_gb"]
    else:
        price = -outcome.net.buyers / np.maximum(outcome.volume_gb, np.finfo(float).tiny)
        quantity = network.availability(outcome.links)
    order = clearing.matched().order
    columns = _whole(price[order], MICRO_PER_CREDIT), _whole(quantity[order], 10**9)
    return list(map(PayBasis, count(first_number), *(column.tolist() for column in columns)))


def _whole(amounts: Floats, per_unit: int) -> Ints:
    """Round to whole units. Refuse amounts so large that a record cannot hold them or their sum."""
    scaled = np.rint(amounts * per_unit)
    if not (abs(scaled) <= 2**60).all():
        raise InputError("the orders lead to a price or a payment that is too large to record.")
    return scaled.astype(np.int64)
