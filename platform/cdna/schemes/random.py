"""The random baseline, against which the other schemes are compared."""

import numpy as np

from cdna.market.outcome import Outcome
from cdna.numeric.arrays import offsets
from cdna.numeric.draws import draw, keys_of
from cdna.schemes.problem import Problem
from cdna.schemes.seller_prices import taken_in_order


def random(problem: Problem) -> Outcome:
    """Let each buyer draw a seller in range and a channel, and keep them if that is feasible."""
    network, tables = problem.network, problem.network.tables
    keys = keys_of(network.snapshot.buyers.id, problem.seed)[network.buyer_number]
    in_range = np.flatnonzero(tables.pairs["capacity"] > 0)
    counts = np.bincount(tables.near_buyer.owners()[in_range], minlength=len(keys))
    drawn = offsets(counts)[:-1] + (draw(keys, "seller") * counts).astype(np.int64)
    channel = (draw(keys, "channel") * tables.channels).astype(np.int64)

    links = tables.all_links()
    rows = tables.links[links]
    hit = (rows["pair"] == in_range[drawn[rows["buyer"]]]) & (
        rows["channel"] == channel[rows["buyer"]]
    )
    turn = draw(keys, "turn")[rows["buyer"][hit]]
    return taken_in_order(network, links[hit][np.argsort(turn, kind="stable")])
