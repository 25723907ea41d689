"""Stage 1 of Algorithm 3: a valuable matching to start from.

Proposals alone stop at the first stable matching they meet, often a poor one. So buyers first
compete on weight, with noise that fades, each free to displace one rival.
"""

from functools import partial
from itertools import product

import numpy as np

from cdna.market.network import Network
from cdna.market.tables import MarketTables
from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.numeric.kernels import kernel, wide
from cdna.numeric.threads import threads_for
from cdna.rules.preferences import WEIGHT_PER_VALUE
from cdna.solvers.search.matching import (
    Matching,
    count_of,
    in_the_way,
    match,
    own_token,
    rival_of,
    unmatch,
    weight_of,
)
from cdna.solvers.search.random import (
    RANDOM_BITS,
    RandomState,
    new_random_state,
    next_state,
    random_bits,
)

_HOT, _WARM = 1.1, 0.5
"""Noise, as a share of each link's weight. Most is gained between these two."""
_SWEEPS_A_TURN = 4
_FORBIDDEN = 2**24
"""More than any link weighs, noise included."""
_NOISE_BITS = 12


def cooling(sweeps: int) -> Floats:
    """The noise of each sweep, which is 0 in the last."""
    left = np.arange(sweeps)[::-1]
    return np.interp(left, [0, min(sweeps / 3, 8), max(sweeps - 1, 1)], [0, _WARM, _HOT])


def anneal(network: Network, matching: Matching, noise: Floats, margin: float, seed: int) -> None:
    """Sweep over all buyers once for each level of `noise`: even strips, and then odd ones."""
    tables, strips = network.tables, network.strips
    buyers = [np.arange(*strip) for strip in strips]
    rng = [new_random_state(seed, number) for number in range(len(strips))]

    def visit(levels: Floats, strip: int) -> None:
        sweep(tables, matching, buyers[strip], levels, margin, rng[strip])

    turn = _SWEEPS_A_TURN if len(strips) > 1 else len(noise)
    with threads_for(len(tables.buyers)) as parallel_map:
        for start, parity in product(range(0, len(noise), turn), (0, 1)):
            parallel_map(partial(visit, noise[start : start + turn]), range(parity, len(strips), 2))


@kernel
def sweep(
    tables: MarketTables,
    matching: Matching,
    buyers: Ints,
    noise: Floats,
    margin: float,
    rng: RandomState,
) -> None:
    """For each level of `noise`, move each of `buyers` to the link that adds most weight.

    Each handover, its own or a rival's, must be worth `margin`. The inner loop has no branch,
    since none could be predicted: the best link comes out of a maximum over packed numbers.
    """
    links, state, toll = tables.links, rng[0], int(min(margin, 100.0) * WEIGHT_PER_VALUE)
    for level in noise:
        heat = int(level * 2**_NOISE_BITS)
        for buyer in buyers:
            own, own_link = own_token(tables, matching, buyer), wide(matching.link_of[buyer])
            best = (weight_of(own[0]) + toll) << 32 | own_link + 1
            for link in range(tables.spans[buyer].start, tables.spans[buyer].listed_end):
                row, state = links[np.uint32(link)], next_state(state)
                tokens = in_the_way(matching, row, own)
                rivals = count_of(tokens)
                gain = row.weight + (
                    row.weight * heat * random_bits(state) >> _NOISE_BITS + RANDOM_BITS
                )
                gain -= weight_of(tokens) + toll * rivals + _FORBIDDEN * (rivals > 1)
                best = max(best, max(gain, -1) << 32 | link + 1)
            chosen = (best & 2**32 - 1) - 1
            if chosen != own_link:
                rival = rival_of(in_the_way(matching, links[chosen], own))
                if rival != NONE:
                    unmatch(tables, matching, rival)
                unmatch(tables, matching, buyer)
                match(tables, matching, chosen)
    rng[0] = state
