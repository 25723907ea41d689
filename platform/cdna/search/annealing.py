"""Stage 1 of Algorithm 3: a valuable matching to start from.

Proposals alone stop at the first stable matching they meet, often a poor one. So buyers first
compete on weight, with noise that fades, each free to displace one rival.
"""

from functools import partial
from itertools import product

import numpy as np

from cdna.arrays import NONE, Floats, Ints, kernel, wide
from cdna.market.game import WEIGHT_PER_VALUE, Game
from cdna.market.network import Network
from cdna.search.chance import ROLL_BITS, Dice, advanced, face, new_dice
from cdna.search.matching import (
    Matching,
    count_of,
    in_the_way,
    match,
    own_token,
    rival_of,
    unmatch,
    weight_of,
)
from cdna.threads import threads_for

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
    game, strips = network.game, network.strips
    buyers = [np.arange(*strip) for strip in strips]
    dice = [new_dice(seed, number) for number in range(len(strips))]

    def visit(levels: Floats, strip: int) -> None:
        sweep(game, matching, buyers[strip], levels, margin, dice[strip])

    turn = _SWEEPS_A_TURN if len(strips) > 1 else len(noise)
    with threads_for(len(game.buyers)) as spread:
        for start, parity in product(range(0, len(noise), turn), (0, 1)):
            spread(partial(visit, noise[start : start + turn]), range(parity, len(strips), 2))


@kernel
def sweep(
    game: Game, matching: Matching, buyers: Ints, noise: Floats, margin: float, dice: Dice
) -> None:
    """For each level of `noise`, move each of `buyers` to the link that adds most weight.

    Each handover, its own or a rival's, must be worth `margin`. The inner loop has no branch,
    since none could be predicted: the best link comes out of a maximum over packed numbers.
    """
    links, state, toll = game.links, dice[0], int(min(margin, 100.0) * WEIGHT_PER_VALUE)
    for level in noise:
        heat = int(level * 2**_NOISE_BITS)
        for buyer in buyers:
            own, own_link = own_token(game, matching, buyer), wide(matching.link_of[buyer])
            best = (weight_of(own[0]) + toll) << 32 | own_link + 1
            for link in range(game.spans[buyer].start, game.spans[buyer].listed_end):
                row, state = links[np.uint32(link)], advanced(state)
                tokens = in_the_way(matching, row, own)
                rivals = count_of(tokens)
                gain = row.weight + (row.weight * heat * face(state) >> _NOISE_BITS + ROLL_BITS)
                gain -= weight_of(tokens) + toll * rivals + _FORBIDDEN * (rivals > 1)
                best = max(best, max(gain, -1) << 32 | link + 1)
            chosen = (best & 2**32 - 1) - 1
            if chosen != own_link:
                rival = rival_of(in_the_way(matching, links[chosen], own))
                if rival != NONE:
                    unmatch(game, matching, rival)
                unmatch(game, matching, buyer)
                match(game, matching, chosen)
    dice[0] = state
