"""Each buyer draws a seller in range and a channel, and keeps them if that is feasible."""

import numpy as np

from cdna.arrays import offsets
from cdna.market.outcome import Outcome
from cdna.schemes.problem import Problem
from cdna.schemes.seller_prices import taken_in_order
from cdna.simulation.draws import draw, keys_of


def random(problem: Problem) -> Outcome:
    network, game = problem.network, problem.network.game
    keys = keys_of(network.snapshot.buyers.id, problem.seed)[network.buyer_number]
    in_range = np.flatnonzero(game.pairs["capacity"] > 0)
    counts = np.bincount(game.near_buyer.owners()[in_range], minlength=len(keys))
    drawn = offsets(counts)[:-1] + (draw(keys, "seller") * counts).astype(np.int64)
    channel = (draw(keys, "channel") * game.channels).astype(np.int64)

    links = game.all_links()
    rows = game.links[links]
    hit = (rows["pair"] == in_range[drawn[rows["buyer"]]]) & (
        rows["channel"] == channel[rows["buyer"]]
    )
    turn = draw(keys, "turn")[rows["buyer"][hit]]
    return taken_in_order(network, links[hit][np.argsort(turn, kind="stable")])
