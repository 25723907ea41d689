"""Stage 1 of Algorithm 3: simulated annealing finds a valuable matching to start from.

Proposals alone stop at the first stable matching that they reach, which is often a poor one. So
buyers first compete for links by weight, with random noise that fades from sweep to sweep. Each
move may displace one rival buyer.
"""

from functools import partial
from itertools import product

import numpy as np

from cdna.market.network import Network
from cdna.market.quotes import NO_BASKET, can_join
from cdna.market.tables import MarketTables
from cdna.numeric.arrays import NONE, Floats, Ints, Rows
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
"""Noise levels, as a share of each link's weight. Most of the improvement comes between the two."""
_SWEEPS_A_TURN = 4
"""How many sweeps a strip gets before the strips next to it have their turn."""
_FORBIDDEN = 2**24
"""A penalty that rules a link out: it is more than any link weighs, noise included."""
_NOISE_BITS = 12
"""The number of fractional bits in a noise level that is held as an integer."""


def cooling(sweeps: int) -> Floats:
    """Return the noise level of each sweep. It falls from sweep to sweep, and is 0 in the last."""
    left = np.arange(sweeps)[::-1]
    return np.interp(left, [0, min(sweeps / 3, 8), max(sweeps - 1, 1)], [0, _WARM, _HOT])


def anneal(network: Network, matching: Matching, noise: Floats, margin: float, seed: int) -> None:
    """Improve `matching` in place, sweeping over all buyers once for each level of `noise`.

    The even and the odd strips take turns, so that adjacent strips are never searched at once.
    `margin` is the value that a handover must gain, as in `sweep`.
    """
    tables, strips = network.tables, network.strips
    buyers = [np.arange(*strip) for strip in strips]
    rng = [new_random_state(seed, number) for number in range(len(strips))]

    def visit(levels: Floats, strip: int) -> None:
        sweep(tables, matching, buyers[strip], levels, margin, rng[strip], NO_BASKET)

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
    basket: Rows,
) -> None:
    """For each level of `noise`, move each of `buyers` to the link that adds most weight.

    A move must gain `margin` for each handover that it causes: the buyer's own, and that of a rival
    whom it displaces. The inner loop has no branch, because the processor could not predict one.
    Instead, each link's gain and number are packed into one integer, and the largest is kept.

    If `basket` has room for `quote`, a move is made only if its seller can serve the buyer within
    all limits. With `NO_BASKET`, prices are left for the next stage.
    """
    links, state, handover_cost = tables.links, rng[0], int(min(margin, 100.0) * WEIGHT_PER_VALUE)
    for level in noise:
        noise_scale = int(level * 2**_NOISE_BITS)
        for buyer in buyers:
            own, own_link = own_token(tables, matching, buyer), wide(matching.link_of[buyer])
            best = (weight_of(own[0]) + handover_cost) << 32 | own_link + 1
            for link in range(tables.spans[buyer].start, tables.spans[buyer].listed_end):
                row, state = links[np.uint32(link)], next_state(state)
                tokens = in_the_way(matching, row, own)
                rivals = count_of(tokens)
                gain = row.weight + (
                    row.weight * noise_scale * random_bits(state) >> _NOISE_BITS + RANDOM_BITS
                )
                gain -= weight_of(tokens) + handover_cost * rivals
                gain -= _FORBIDDEN * ((rivals > 1) + row.priced_out)
                best = max(best, max(gain, -1) << 32 | link + 1)
            chosen = (best & 2**32 - 1) - 1
            if chosen != own_link and (
                len(basket) == 0 or can_join(tables, matching.held, chosen, basket)
            ):
                rival = rival_of(in_the_way(matching, links[chosen], own))
                if rival != NONE:
                    unmatch(tables, matching, rival)
                unmatch(tables, matching, buyer)
                match(tables, matching, chosen)
    rng[0] = state
