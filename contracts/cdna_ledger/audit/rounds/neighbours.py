"""Finding the few links of a large market that the plain checker needs to look at.

Like that checker, this shares no code with the solver.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cdna.errors import InputError
from cdna.market.neighbours import MAX_PAIRS
from cdna.market.snapshot import Buyers, Overrides, Sellers, Snapshot
from cdna.numeric.arrays import Bools, Floats, Ints

_ROUNDED_DOWN = 1 - 1e-12


class Neighbourhoods:
    """Who is near whom in an engine's snapshot, whose overrides list every pair in range.

    `buyer`, `seller` and `channel` have an item for each match. Parties are given as positions in
    the snapshot, and a pair as a row of its overrides.
    """

    def __init__(self, snapshot: Snapshot, buyer: Ints, seller: Ints, channel: Ints) -> None:
        self._snapshot, self._buyer, self._seller, self._channel = snapshot, buyer, seller, channel
        self._near = _within_reach(snapshot)

    def interfering(self) -> dict[int, int]:
        """Return, for each match whose buyer disturbs another on its channel, one such match."""
        found: dict[int, int] = {}
        for channel in np.unique(self._channel):
            # A seller's matches on one channel disturb each other, so its first stands for all.
            on = np.flatnonzero(self._channel == channel)
            sellers, first = np.unique(self._seller[on], return_index=True)
            one, other = self._near[self._buyer[on]][:, sellers].nonzero()
            pairs = zip(on[one].tolist(), on[first[other]].tolist(), strict=True)
            found |= {match: disturbed for match, disturbed in pairs if match != disturbed}
        return found

    def challengers(self) -> tuple[Ints, Ints]:
        """Return the pair and the channel of each link that might block a feasible matching.

        Such a link conflicts with no match but its buyer's and its seller's.
        """
        pairs, (buying, selling) = self._snapshot.overrides, self._on_air
        others_heard = self._near.T @ buying - selling
        others_disturbed = self._near @ selling - buying
        pair, channel = np.nonzero(self._usable & (others_heard <= 1)[pairs.seller])
        buyer, seller = pairs.buyer[pair], pairs.seller[pair]
        evicts, moves = selling[seller, channel], buying[buyer, channel]
        free = (others_heard[seller, channel] <= moves) & (
            others_disturbed[buyer, channel] <= evicts
        )
        pair, channel, evicts = pair[free], channel[free], evicts[free]
        worth_it = (evicts == 0) | self._might_pay_to_evict(pair)
        return pair[worth_it], channel[worth_it]

    def free_links(self) -> Bools:
        """Return, for each pair and channel, whether it is usable and conflicts with no match."""
        pairs, (buying, selling) = self._snapshot.overrides, self._on_air
        busy = (self._near @ selling)[pairs.buyer] + (self._near.T @ buying)[pairs.seller]
        return np.asarray(self._usable & (busy == 0) & (buying.sum(axis=1) == 0)[pairs.buyer, None])

    def may_run_out(self) -> Bools:
        """Return whether each seller's suitable buyers could want more than it can spare."""
        seller, wanted_gb = self._snapshot.overrides.seller, self.carried_gb * self.suitable
        most_gb = np.zeros(len(self._spare_gb))
        np.maximum.at(most_gb, seller, wanted_gb * self._snapshot.channels)
        all_gb = np.bincount(seller, wanted_gb, len(most_gb))
        return np.asarray(np.minimum(most_gb, all_gb) >= self._spare_gb)

    def disturbed_by(self, others: Bools) -> Bools:
        """Return whether each pair could interfere with one of the pairs that `others` marks."""
        buyers, sellers, pairs = self._tables
        buying = np.bincount(pairs.buyer[others], minlength=len(buyers.id))
        selling = np.bincount(pairs.seller[others], minlength=len(sellers.id))
        heard = (self._near @ selling)[pairs.buyer] + (self._near.T @ buying)[pairs.seller]
        return np.asarray(heard > 0)

    def groups(self) -> Ints:
        """Return each match's group. Buyers with usable links are joined by the sellers nearby."""
        pairs, buyers = self._snapshot.overrides, len(self._snapshot.buyers.id)
        can_trade = np.zeros(buyers, bool)
        can_trade[pairs.buyer[self._usable.any(axis=1)]] = can_trade[self._buyer] = True
        buyer, seller = self._near.nonzero()
        joins, parties = can_trade[buyer], sum(self._near.shape)
        edges = np.ones(joins.sum()), (buyer[joins], buyers + seller[joins])
        _, group = connected_components(csr_array(edges, (parties, parties)), directed=False)
        return np.asarray(group[self._buyer])

    @cached_property
    def _capacity(self) -> Floats:
        """Each pair's capacity on a channel that is always free."""
        buyers, sellers, pairs = self._tables
        settings, i, j = self._snapshot.settings, pairs.buyer, pairs.seller
        squared = (buyers.x[i] - sellers.x[j]) ** 2 + (buyers.y[i] - sellers.y[j]) ** 2
        gain = settings.antenna_gain * np.maximum(squared, 1) ** (-settings.path_loss_exponent / 2)
        if pairs.gain_db is not None:
            gain *= 10 ** (pairs.gain_db / 10)
        return np.asarray(np.log2(1 + settings.transmit_snr * gain))

    @cached_property
    def carried_gb(self) -> Floats:
        """What each pair could carry on a channel that is always free."""
        buyers, _, pairs = self._tables
        carried_gb = self._capacity * self._gb_per_bit[pairs.buyer]
        return np.asarray(np.minimum(carried_gb, buyers.max_gb[pairs.buyer]))

    @cached_property
    def _on_air(self) -> tuple[Ints, Ints]:
        """For each buyer, and for each seller, a 1 on each channel on which it has a match."""
        buyers, sellers, _ = self._tables
        buying = np.zeros((len(buyers.id), self._snapshot.channels), np.int64)
        selling = np.zeros((len(sellers.id), self._snapshot.channels), np.int64)
        buying[self._buyer, self._channel] = selling[self._seller, self._channel] = 1
        return buying, selling

    @cached_property
    def _needed(self) -> Floats:
        """The capacity that each buyer needs."""
        return np.asarray(np.log2(1 + 10 ** (self._snapshot.buyers.min_sinr_db / 10)))

    @cached_property
    def _usable(self) -> Bools:
        """Whether each pair can use each channel."""
        pairs = self._snapshot.overrides
        needed = self._needed[pairs.buyer, None] * _ROUNDED_DOWN
        fast = pairs.availability * self._capacity[:, None] >= needed
        return np.asarray(fast & self.suitable[:, None])

    @cached_property
    def suitable(self) -> Bools:
        """Whether each pair could use a channel that is always free."""
        buyers, sellers, pairs = self._tables
        i, j = pairs.buyer, pairs.seller
        q_min = np.minimum(self._needed * self._gb_per_bit, buyers.max_gb)
        trust = np.minimum(pairs.trust_in_seller, pairs.trust_in_buyer)
        fit = (
            (sellers.start_s[j] - 1e-6 <= buyers.start_s[i])
            & (
                (buyers.start_s + buyers.duration_s)[i]
                <= (sellers.start_s + sellers.duration_s)[j] + 1e-6
            )
            & (q_min[i] <= self._spare_gb[j])
            & (trust > self._snapshot.settings.trust_threshold)
        )
        return np.asarray(fit & (self._capacity >= self._needed[i] * _ROUNDED_DOWN))

    def _might_pay_to_evict(self, pair: Ints) -> Bools:
        """Return False for each pair whose seller could not gain `switch_margin` by an eviction.

        A seller with no floor that can spare the share s of its plan, which is all that its links
        carry, asks at most ρ/(ηQ(1 − s)). Its gain is then at most ln(1 − s) + s/(1 − s).
        """
        buyers, sellers, pairs = self._tables
        carried_gb = self.carried_gb
        seller_of = np.full(len(buyers.id), -1)
        seller_of[self._buyer] = self._seller
        matched = seller_of[pairs.buyer] == pairs.seller
        held_gb = np.bincount(pairs.seller[matched], carried_gb[matched], len(sellers.id))
        j = pairs.seller[pair]
        most_gb = held_gb[j] + carried_gb[pair]
        share = np.minimum(most_gb, self._spare_gb[j]) / np.maximum(sellers.plan_gb[j], 1)
        return np.asarray(
            (np.log1p(-share) + share / (1 - share) > self._snapshot.settings.switch_margin)
            | (most_gb > self._spare_gb[j])
            | (sellers.min_price[j] > 0)
        )

    @property
    def _tables(self) -> tuple[Buyers, Sellers, Overrides]:
        return self._snapshot.buyers, self._snapshot.sellers, self._snapshot.overrides

    @property
    def _gb_per_bit(self) -> Floats:
        """What a capacity of 1 bit/s/Hz carries in each buyer's stay."""
        return self._snapshot.buyers.duration_s * self._snapshot.settings.bandwidth_mhz * 1e6 / 8e9

    @property
    def _spare_gb(self) -> Floats:
        sellers, share = self._snapshot.sellers, self._snapshot.settings.max_spare_share
        return np.asarray(np.minimum(sellers.spare_gb, share * sellers.plan_gb))


def _within_reach(snapshot: Snapshot) -> csr_array:
    """Return a matrix of buyers by sellers, with 1 where the two can interfere."""
    settings = snapshot.settings
    reach_m = max(settings.range_m, settings.interference_range_m)
    buyers, sellers = (
        KDTree(np.column_stack([side.x, side.y])) for side in (snapshot.buyers, snapshot.sellers)
    )
    if buyers.n * sellers.n > MAX_PAIRS and buyers.count_neighbors(sellers, reach_m) > MAX_PAIRS:
        raise InputError(f"it has over {MAX_PAIRS:,} pairs in reach, which no market can clear.")
    near = buyers.sparse_distance_matrix(sellers, reach_m, output_type="ndarray")
    return csr_array((np.ones(len(near), np.int32), (near["i"], near["j"])), (buyers.n, sellers.n))
