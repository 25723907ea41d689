"""Stage 1 of Algorithm 3: a valuable matching to start from.

Proposals alone stop at the first stable matching they meet, often a poor one. So buyers first
compete on value, with noise that fades, each free to displace one rival.
"""

import numpy as np

from cdna.arrays import NONE, Floats, kernel
from cdna.market.links import Game
from cdna.market.outcome import link_values
from cdna.search.chance import Dice, roll
from cdna.search.matching import SEVERAL, Matching, match, rival, unmatch

_SWEEPS = 60
_WARM_SWEEPS = 3
_HEAT = 0.3
"""The first sweep's noise, as a share of the mean link's value."""


def anneal(game: Game, matching: Matching, dice: Dice) -> None:
    """Fill an empty `matching`."""
    values = _best_values(game)
    heat = _HEAT * values.mean() if len(values) else 0.0
    _sweep(game, matching, values, np.linspace(heat, 0, _SWEEPS), 0.0, dice)


def improve(game: Game, matching: Matching, dice: Dice) -> None:
    """Extend last round's `matching`, moving only those who add more than the switch margin."""
    _sweep(game, matching, _best_values(game), np.zeros(_WARM_SWEEPS), game.switch_margin, dice)


def _best_values(game: Game) -> Floats:
    """Each link's value when full, which it is unless its seller runs short."""
    return link_values(game, np.arange(len(game.links.q_max)), game.links.q_max)


@kernel
def _sweep(
    game: Game, matching: Matching, values: Floats, noise: Floats, margin: float, dice: Dice
) -> None:
    """Once for each level of `noise`, move every buyer to the link that adds most value."""
    links = game.links
    for level in noise:
        for buyer in range(len(game.buyers)):
            own = matching.link_of[buyer]
            best, displaced = own, NONE
            best_value = 0.0 if own == NONE else values[own] + margin
            for link in range(links.start[buyer], links.start[buyer + 1]):
                other = rival(game, matching, link)
                if other == SEVERAL or link == own:
                    continue
                value = values[link] + level * roll(dice)
                if other != NONE:
                    value -= values[matching.link_of[other]] + margin
                if value > best_value:
                    best, displaced, best_value = link, other, value
            if best != own:
                if displaced != NONE:
                    unmatch(game, matching, displaced)
                unmatch(game, matching, buyer)
                match(game, matching, best)
