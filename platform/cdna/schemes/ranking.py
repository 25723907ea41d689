"""Schemes that only rank links: the market takes them in that order, and sellers set prices."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from cdna.errors import InputError
from cdna.market.outcome import Outcome, link_facts, link_values
from cdna.numeric.arrays import Floats, Ints
from cdna.schemes.problem import Problem
from cdna.schemes.seller_prices import taken_in_order


@dataclass(frozen=True, eq=False)
class Links:
    """A market's usable links, as NumPy columns."""

    buyer: Ints
    """Each link's buyer, as a position in the snapshot's list of buyers."""
    seller: Ints
    """Each link's seller, as a position in the snapshot's list of sellers."""
    channel: Ints
    distance_m: Floats
    min_gb: Floats
    max_gb: Floats
    trust_in_seller: Floats
    trust_in_buyer: Floats
    value: Floats
    """Each link's value when it carries `max_gb`."""
    seed: int
    """The seed for any random choice. A scheme must use no other source of randomness."""

    def __len__(self) -> int:
        return len(self.buyer)


Ranking = Callable[[Links], Iterable[int]]


def ranked(ranking: Ranking, problem: Problem) -> Outcome:
    """Clear a market by taking its links in the order that `ranking` gives.

    Raises:
        InputError: if the ranking returns anything but positions among the links.
    """
    network, tables = problem.network, problem.network.tables
    links = tables.all_links()
    rows, facts = tables.links[links], link_facts(tables, links)
    dx, dy = (tables.buyers[a][rows["buyer"]] - tables.sellers[a][rows["seller"]] for a in "xy")
    table = Links(
        network.buyer_number[rows["buyer"]],
        network.seller_number[rows["seller"]],
        rows["channel"].astype(np.int64),
        np.hypot(dx, dy),
        facts["q_min"],
        facts["q_max"],
        facts["trust_in_seller"],
        facts["trust_in_buyer"],
        link_values(facts, facts["q_max"]),
        problem.seed,
    )
    answer = ranking(table)
    order = answer if isinstance(answer, np.ndarray) else np.array(list(answer))
    if order.size and not (
        order.ndim == 1
        and order.dtype.kind in "iu"
        and 0 <= order.min() <= order.max() < len(links)
    ):
        raise InputError(f"a scheme must return positions among its {len(links)} links.")
    return taken_in_order(network, links[order.astype(np.int64)])
