"""`Market`, the public interface to Algorithm 4, which keeps a changing market cleared."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from cdna.clearing import Clearing, checked, clear
from cdna.documents.validation import plain, validated
from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.market.neighbours import cell_width_m
from cdna.market.network import Network, build_network
from cdna.market.pair_gains import gains_between, with_gains
from cdna.market.snapshot import Buyers, Overrides, Sellers, Snapshot
from cdna.market.snapshot_format import BuyerEntry, SellerEntry
from cdna.market.tables import GIVEN_OF_BUYER, GIVEN_OF_SELLER
from cdna.model.records import Side
from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.radio.protocol import Places
from cdna.schemes.seller_prices import outcome_of
from cdna.settings import MarketSettings
from cdna.solvers.incremental import changes
from cdna.solvers.incremental.party_index import PartyIndex
from cdna.solvers.incremental.workspace import lay_out

_GIVEN_FIELDS = attrgetter(*GIVEN_OF_BUYER), attrgetter(*GIVEN_OF_SELLER)
_NO_GAINS = np.empty(0)


class Market:
    """A market that the distributed scheme keeps cleared while parties and channels change.

    After a change, only the part of the matching near that change is repaired. A method that raises
    `InputError` has changed nothing.

    Args:
        snapshot: the market to start with, from `load_snapshot`.
        max_preferences: how many of its best sellers each buyer considers.
        max_iterations: how many passes of proposals may follow a change.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        *,
        max_preferences: int | None = None,
        max_iterations: int | None = None,
    ) -> None:
        if not isinstance(snapshot, Snapshot):
            raise InputError("Market takes a snapshot. Make one with cdna.load_snapshot.")
        limits = {"max_preferences": max_preferences, "max_iterations": max_iterations}
        given = plain({name: value for name, value in limits.items() if value is not None})
        settings = validated(
            msgspec.to_builtins(snapshot.settings) | given, MarketSettings, "Market"
        )
        first = clear(replace(snapshot, settings=settings))
        self._adopt(first.network, first.outcome.links, spare_pairs=0)

    def add_buyer(self, buyer: Mapping[str, Any]) -> None:
        """Add a buyer, which has the same fields as one in a snapshot's JSON."""
        entry = validated(plain(buyer), BuyerEntry, "the buyer")
        entry = msgspec.structs.replace(entry, max_gb=math.inf) if entry.max_gb is None else entry
        self._add(Side.BUYER, entry, changes.add_buyer)

    def add_seller(self, seller: Mapping[str, Any]) -> None:
        """Add a seller, which has the same fields as one in a snapshot's JSON."""
        entry, channels = validated(plain(seller), SellerEntry, "the seller"), self._base.channels
        if entry.availability is not None and len(entry.availability) != channels:
            raise InputError(
                f"the seller: availability must have {channels} values, one a channel."
            )
        self._add(Side.SELLER, entry, changes.add_seller)

    def remove_buyer(self, id: str) -> None:
        """Remove the buyer with this id, and repair the matching around it."""
        name = _known(id, self._buyers, "buyer")
        changes.remove_buyer(self._workspace, self._buyers.row_of[name])
        self._buyers.remove(name)

    def remove_seller(self, id: str) -> None:
        """Remove the seller with this id. Its buyers look for other sellers."""
        name = _known(id, self._sellers, "seller")
        self._change(lambda: changes.remove_seller(self._workspace, self._sellers.row_of[name]))
        self._sellers.remove(name)

    def set_channel(self, n: int, open: bool = True) -> None:
        """Close channel `n` everywhere, or open it again with the availability that it had."""
        if not (isinstance(n, int | Integral) and 0 <= n < self._base.channels):
            raise InputError(
                f"no channel {quoted(n)}: they run from 0 to {self._base.channels - 1}."
            )
        if self._workspace.rules.open_channels[n] != bool(open):
            self._change(lambda: changes.set_channel(self._workspace, int(n), bool(open)))

    def snapshot(self) -> Snapshot:
        """Return the current market as a snapshot. A closed channel has an availability of 0."""
        now, open_ = self._snapshot(), self._workspace.rules.open_channels
        return replace(
            now,
            sellers=replace(now.sellers, availability=now.sellers.availability * open_),
            overrides=replace(now.overrides, availability=now.overrides.availability * open_),
        )

    def clearing(self) -> Clearing:
        """Return the current matching. This checks all of it, so it is slower than a change."""
        network = build_network(self.snapshot())
        return checked("distributed", network, outcome_of(network, self._matched(network)))

    def _adopt(self, network: Network, matched: Ints, spare_pairs: int) -> None:
        """Build a new workspace for `network` and its `matched` links, with room to grow."""
        self._base = base = network.snapshot
        self._workspace = lay_out(network, matched, spare_pairs)
        tables, cell_m = self._workspace.tables, cell_width_m(network.rules.radio.reach_m)
        self._buyers = PartyIndex(base.buyers.id, network.buyer_number, tables.buyers, cell_m)
        self._sellers = PartyIndex(base.sellers.id, network.seller_number, tables.sellers, cell_m)
        self._sides = self._buyers, self._sellers

    def _change(self, attempt: Callable[[], int]) -> None:
        """Call `attempt` until it succeeds, rebuilding the workspace whenever it is too full.

        `attempt` returns 0 on success, and otherwise the number of pairs that it needs room for.
        """
        while pairs_needed := attempt():
            network = build_network(self._snapshot(), self._workspace.rules.open_channels)
            self._adopt(network, self._matched(network), pairs_needed)

    def _add(self, side: Side, entry: BuyerEntry | SellerEntry, link: Callable[..., int]) -> None:
        """Put a new party in a free row, and call `link` to connect it to its neighbours."""
        if (name := str(entry.id)) in self._buyers.row_of or name in self._sellers.row_of:
            raise InputError(f"duplicate id {quoted(name)}. Give each party its own.")

        def attempt() -> int:
            own, others = self._sides[side], self._sides[1 - side]
            if not own.free:
                return 1
            row = own.free[-1]
            own.rows[row] = (*_GIVEN_FIELDS[side](entry), 0.0, 0.0, 0.0)
            if isinstance(entry, SellerEntry):
                self._workspace.rules.availability[row] = entry.availability or 1
            candidates = others.around(entry.x, entry.y)
            return link(self._workspace, row, candidates, self._gains(side, entry, candidates))

        self._change(attempt)
        self._sides[side].add(name, entry.x, entry.y)

    def _gains(self, side: Side, entry: BuyerEntry | SellerEntry, candidates: Ints) -> Floats:
        """Return a new party's gain with each of the other side's rows `candidates`."""
        if self._base.overrides.gain_db is None:
            return _NO_GAINS
        new = Places([str(entry.id)], np.array([entry.x]), np.array([entry.y]))
        others = self._sides[1 - side].places(candidates)
        buyers, sellers = (new, others) if side == Side.BUYER else (others, new)
        return gains_between(self._base, buyers, sellers).ravel()

    def _snapshot(self) -> Snapshot:
        """Return the current parties as a snapshot, as if every channel were open."""
        base, sides = self._base, self._sides
        buyers, sellers = (side.in_order() for side in sides)
        buyer = self._buyers.renumbering(len(base.buyers.id))[base.overrides.buyer]
        seller = self._sellers.renumbering(len(base.sellers.id))[base.overrides.seller]
        kept = (buyer != NONE) & (seller != NONE)
        terms = ("availability", "trust_in_seller", "trust_in_buyer", "gain_db")
        columns = ((name, getattr(base.overrides, name)) for name in terms)
        now = replace(
            base,
            buyers=Buyers(
                list(sides[0].row_of), **{n: sides[0].rows[n][buyers] for n in GIVEN_OF_BUYER}
            ),
            sellers=Sellers(
                list(sides[1].row_of),
                **{name: sides[1].rows[name][sellers] for name in GIVEN_OF_SELLER},
                availability=self._workspace.rules.availability[sellers],
            ),
            overrides=Overrides(
                buyer[kept], seller[kept], **{n: c[kept] for n, c in columns if c is not None}
            ),
        )
        return with_gains(now)

    def _matched(self, network: Network) -> Ints:
        """Return the matched links, as numbered in a `network` built from the current market."""
        position = np.full(len(self._sellers.rows), NONE)
        position[self._sellers.in_order()] = np.arange(len(self._sellers.row_of))
        own = self._workspace.matching.link_of[self._buyers.in_order()]
        links = self._workspace.tables.links[np.maximum(own, 0)]
        seller = np.where(own == NONE, NONE, position[links["seller"] * (own != NONE)])
        return network.links_between(seller, links["channel"])


def _known(id_: object, parties: PartyIndex, noun: str) -> str:
    """Return `id_` as text, or raise `InputError` if none of the `parties` has that id."""
    if (name := str(id_)) not in parties.row_of:
        raise InputError(f"no {noun} {quoted(name)} is in the market.")
    return name
