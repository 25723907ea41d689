"""Giving a snapshot's pairs their gains, after which nothing needs its radio model."""

from dataclasses import replace

import numpy as np

from cdna.market.neighbours import Neighbours, Points, pairs_in_range
from cdna.market.snapshot import Overrides, Snapshot
from cdna.numeric.arrays import Floats, Ints
from cdna.radio import PATH_LOSS
from cdna.radio.gains import gains_db
from cdna.radio.protocol import Places, pairs_of


def with_gains(snapshot: Snapshot) -> Snapshot:
    """Return `snapshot` with the radio model's gain for each pair in range that has none yet.

    Under `path_loss` those gains are all 0, and the snapshot is returned as it is.
    """
    if snapshot.settings.radio == PATH_LOSS:
        return snapshot
    buyers, sellers = (Places(s.id, s.x, s.y) for s in (snapshot.buyers, snapshot.sellers))
    buyer, seller = _in_range(snapshot, buyers, sellers)
    given, wanted = _keys(snapshot.overrides.buyer, snapshot.overrides.seller), _keys(buyer, seller)
    keys = given if np.array_equal(given, wanted) else np.union1d(given, wanted)
    overrides, gain_db = _widened(snapshot, keys, np.searchsorted(keys, given))

    rows = np.searchsorted(keys, wanted)
    lacks = np.isnan(gain_db[rows])
    gain_db[rows[lacks]] = _gains_db(snapshot, buyers, sellers, buyer[lacks], seller[lacks])
    return replace(snapshot, overrides=replace(overrides, gain_db=gain_db))


def gains_between(snapshot: Snapshot, buyers: Places, sellers: Places) -> Floats:
    """Return the gains that parties who join the market of `snapshot` would have.

    There is a row for each buyer and a column for each seller. A pair out of range has 0.
    """
    gain_db = np.zeros((len(buyers.id), len(sellers.id)))
    buyer, seller = _in_range(snapshot, buyers, sellers)
    gain_db[buyer, seller] = _gains_db(snapshot, buyers, sellers, buyer, seller)
    return gain_db


def gains_by_pair(
    overrides: Overrides, near: Neighbours, buyer_number: Ints, seller_number: Ints
) -> Floats:
    """Return the gain of each pair in `near`, or an empty array if `overrides` has no gains.

    The last two arguments give the position in the snapshot of each party in `near`.
    """
    if overrides.gain_db is None:
        return np.empty(0)
    # A last row that is no pair's gives every search a row to end on.
    given = np.append(_keys(overrides.buyer, overrides.seller), np.iinfo(np.int64).max)
    gain_db = np.append(np.nan_to_num(overrides.gain_db), 0.0)
    wanted = _keys(buyer_number[near.owners()], seller_number[near.party])
    rows = np.searchsorted(given, wanted)
    return np.where(given[rows] == wanted, gain_db[rows], 0.0)


def _in_range(snapshot: Snapshot, buyers: Places, sellers: Places) -> tuple[Ints, Ints]:
    points = Points(buyers.x, buyers.y), Points(sellers.x, sellers.y)
    return pairs_in_range(*points, snapshot.settings.range_m)


def _gains_db(
    snapshot: Snapshot, buyers: Places, sellers: Places, buyer: Ints, seller: Ints
) -> Floats:
    pairs = pairs_of(buyers, sellers, buyer, seller, snapshot.settings, snapshot.radio_seed)
    return gains_db(pairs)


def _keys(buyer: Ints, seller: Ints) -> Ints:
    """Return one number for each pair, which sorts pairs by buyer and then by seller."""
    return np.asarray(buyer.astype(np.int64) << 32 | seller)


def _widened(snapshot: Snapshot, keys: Ints, rows: Ints) -> tuple[Overrides, Floats]:
    """Return overrides for the pairs `keys`, and apart from them a column of their gains.

    The snapshot's own overrides go in `rows`. The others have default terms, and a gain of NaN.
    """
    given, (buyer, seller) = snapshot.overrides, np.divmod(keys, 2**32)
    availability, trust = snapshot.sellers.availability[seller], np.ones((2, len(keys)))
    availability[rows] = given.availability
    trust[:, rows] = given.trust_in_seller, given.trust_in_buyer
    gain_db = np.full(len(keys), np.nan)
    if given.gain_db is not None:
        gain_db[rows] = given.gain_db
    return Overrides(buyer, seller, availability, *trust), gain_db
