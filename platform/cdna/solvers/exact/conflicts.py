"""Conflicts among candidate links, as constraint rows that each allow at most one chosen link."""

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components

from cdna.market.tables import MarketTables
from cdna.numeric.arrays import Floats, Ints


class Conflicts:
    """The conflicts among candidate links, as one clique for each near pair and channel.

    A buyer's links on a channel and a nearby seller's links on that channel all exclude each other,
    and every conflict of eqs. 6 and 7 lies in such a set. So the number of rows grows with the
    number of pairs, and not with the square of the number of links.
    """

    def __init__(self, tables: MarketTables, candidates: Ints) -> None:
        links, self._channels = tables.links[candidates], tables.channels
        buyers, sellers = len(tables.buyers), len(tables.sellers)
        self._buyer = links["buyer"]
        self._of_buyer = _incidence(
            self._buyer * tables.channels + links["channel"], buyers * tables.channels
        )
        self._of_seller = _incidence(
            links["seller"] * tables.channels + links["channel"], sellers * tables.channels
        )
        self._sizes = [
            np.diff(side.indptr).reshape(-1, tables.channels)
            for side in (self._of_buyer, self._of_seller)
        ]
        buyer, seller = tables.near_buyer.owners(), tables.near_buyer.party
        used = [sizes > 0 for sizes in self._sizes]
        clash = (used[0][buyer] & used[1][seller]).any(axis=1)
        self._pairs = buyer[clash], seller[clash]

        edges = (np.ones(clash.sum(), bool), (self._pairs[0], buyers + self._pairs[1]))
        graph = csr_array(edges, shape=(buyers + sellers, buyers + sellers))
        label = connected_components(graph, directed=False)[1]
        self.component: Ints = label[self._buyer]
        """Each link's connected component. Links of different components never conflict."""
        self._pair_component = label[self._pairs[0]]

    def entries(self) -> Floats:
        """Return, for each component, an upper bound on the matrix entries of its cliques."""
        totals = [
            sizes.sum(axis=1)[side] for sizes, side in zip(self._sizes, self._pairs, strict=True)
        ]
        return np.bincount(self._pair_component, totals[0] + totals[1]).astype(float)

    def rows(self, members: Ints) -> "csr_array[np.float64]":
        """Return the constraint rows for the links `members`, with a column for each member.

        `members` must make up whole components. There is a row for each clique, and one for each
        buyer's links. Rows with fewer than two links are left out.
        """
        within = np.isin(self._pair_component, self.component[members])
        buyer, seller = (side[within] for side in self._pairs)
        pair, channel = np.nonzero((self._sizes[0][buyer] > 0) & (self._sizes[1][seller] > 0))
        cliques = self._of_buyer[buyer[pair] * self._channels + channel].maximum(
            self._of_seller[seller[pair] * self._channels + channel]
        )
        _, owner = np.unique(self._buyer[members], return_inverse=True)
        rows = vstack([cliques[:, members], _incidence(owner, int(owner.max()) + 1)], format="csr")
        return csr_array(rows[np.diff(rows.indptr) > 1])


def _incidence(row_of_link: Ints, rows: int) -> "csr_array[np.float64]":
    """Return a matrix with a column for each link, which has a 1 in that link's row."""
    count = len(row_of_link)
    return csr_array((np.ones(count), (row_of_link, np.arange(count))), shape=(rows, count))
