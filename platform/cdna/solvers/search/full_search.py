"""The full search of a round, which anneals each group anew but favours last round's sellers.

A search that only climbs from the last matching gets stuck, and one that forgets it moves many
buyers to other sellers. So each link to a buyer's last seller weighs `keep_bonus` more.

A group's effort and its random numbers follow from that group alone. Nothing outside a group can
therefore change its matching.
"""

from zlib import crc32

import numpy as np

from cdna.market.groups import Groups, list_groups
from cdna.market.network import Network
from cdna.market.past_round import PastRound
from cdna.market.tables import MarketTables
from cdna.numeric.arrays import Ints
from cdna.numeric.draws import Keys, mixed
from cdna.numeric.kernels import kernel
from cdna.rules.preferences import WEIGHT_PER_VALUE
from cdna.solvers.search.matching import MAX_WEIGHT, Matching, matching_of
from cdna.solvers.search.proposals import Prices, price_matching, stabilise
from cdna.solvers.search.reheating import reheat_groups


def full_search(
    network: Network, past: PastRound | None, seed: int
) -> tuple[Matching, Prices, Ints]:
    """Return a valuable and stable matching, its prices, and each group's fingerprint."""
    tables, ids = network.tables, network.snapshot.buyers.id
    keys = np.fromiter(map(crc32, map(str.encode, ids)), np.uint64, len(ids))[network.buyer_number]
    rng = mixed(keys ^ mixed(np.array([seed], np.uint64)))
    groups = list_groups(tables, network.group)
    fingerprints = _fingerprints(tables, groups, keys)

    links = network.links_between(past.seller, past.channel) if past else np.empty(0, np.int64)
    changed = np.flatnonzero(~np.isin(fingerprints, past.searched_groups if past else ()))
    if len(changed):
        favoured = _with_bonus(network, past) if past else tables
        matching = matching_of(favoured, links)
        price_matching(favoured, matching)  # This drops the buyers whom new prices have ruled out.
        reheat_groups(favoured, matching, groups, changed, rng)
        links = matching.links()

    matching = matching_of(tables, links)
    prices = price_matching(tables, matching)
    stabilise(tables, matching, prices, network.snapshot.settings.max_iterations, rng)
    return matching, prices, fingerprints


def _fingerprints(tables: MarketTables, groups: Groups, keys: Keys) -> Ints:
    """Return a hash of each group's buyers, and of its links' worth, stock and price limits."""
    hashes = keys.copy()
    _hash_links(tables, hashes)
    return np.add.reduceat(mixed(hashes[groups.buyers]), groups.start[:-1]).view(np.int64)


def _with_bonus(network: Network, past: PastRound) -> MarketTables:
    """Return a copy of the tables in which each link to a buyer's last seller weighs more."""
    favoured = network.tables._replace(links=network.tables.links.copy())
    bonus = int(network.snapshot.settings.keep_bonus * WEIGHT_PER_VALUE)
    _add_bonus(favoured, network.seller_number, past.seller[network.buyer_number], bonus)
    return favoured


@kernel
def _hash_links(tables: MarketTables, hashes: Keys) -> None:
    """Mix into each buyer's hash what decides the worth and the price of each of its links."""
    for buyer, span in enumerate(tables.spans):
        ceiling = min(tables.buyers[buyer].ceiling, 1e9)
        for link in tables.links[span.start : span.end]:
            seller = tables.sellers[link.seller]
            terms = (seller.stock_gb, seller.floor, seller.energy_cost, ceiling)
            for part in (seller.x, seller.y, 1.0 * link.channel, 1.0 * link.weight, *terms):
                mixed_in = hashes[buyer] ^ np.float64(part).view(np.uint64)
                hashes[buyer] = (mixed_in ^ mixed_in >> np.uint64(32)) * np.uint64(0x100000001B3)


@kernel
def _add_bonus(tables: MarketTables, seller_number: Ints, last_seller: Ints, bonus: int) -> None:
    for buyer, span in enumerate(tables.spans):
        for link in tables.links[span.start : span.end]:
            if seller_number[link.seller] == last_seller[buyer]:
                link.weight = min(link.weight + bonus, MAX_WEIGHT)
