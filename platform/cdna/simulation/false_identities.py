"""Rewriting the sessions of the cheats who lie about who they are or where they are.

A gang is a group of users who fake trades with each other. A spell is a period of `cheats.spell_s`,
during which a cheat keeps one course of action or one identity.
"""

import numpy as np

from cdna.model.behaviours import Behaviour
from cdna.numeric.arrays import NONE, Floats, Ints, ranges
from cdna.radio.path_loss import radio_of
from cdna.settings import Settings
from cdna.simulation.population import Population
from cdna.simulation.presence import distinct_spots
from cdna.traces.trace import Sessions

_APART_M = 60.0
"""The distance between a gang's buyers and its sellers, which is enough not to look odd."""
_GRID_SOUTH_M, _GRID_SIDE_M = 6e8, 3e8
"""Where isolated gangs meet, which is north of every position that is projected from degrees."""
_BY_SPELL = (Behaviour.RING, Behaviour.SWARM, Behaviour.WHITEWASHING)


def with_false_identities(
    sessions: Sessions, population: Population, settings: Settings
) -> Sessions:
    """Return the sessions as the users present them to the market, sorted by start time.

    This also adds the gangs and the false identities to `population`.
    """
    _form_gangs(sessions, population, settings)
    if isolate := settings.devices.isolate_draws:
        _number_by_spot(population, settings)
    by_spell = np.isin(population.behaviour[sessions.user], _BY_SPELL)
    if not by_spell.any() and (population.gang == NONE).all():
        return sessions  # The copies below would set the peak memory of a long replay.
    pieces, spell = _cut(sessions.take(by_spell), 1000 * settings.cheats.spell_s)
    behaviour, steady = population.behaviour[pieces.user], sessions.take(~by_spell)
    returning = behaviour == Behaviour.WHITEWASHING
    # Rings and swarms fake trades to gain trust in every other spell, and cheat in the rest.
    meeting = ~returning & ((spell + population.gang[pieces.user]) % 2 == 0)
    first_spell = 0 if isolate else spell.min(initial=2**62)
    washing = population.gang[steady.user] != NONE

    def relocated(rows: Sessions) -> Sessions:
        return _at_gang_spots(rows, population.gang[rows.user], sessions, settings)

    leaders = pieces.take(meeting & (behaviour == Behaviour.SWARM))
    aliases = relocated(leaders._replace(sells=1 - leaders.sells))
    parts = [
        steady.take(~washing),
        relocated(steady.take(washing)),
        pieces.take(~returning & ~meeting),
        relocated(pieces.take(meeting)),
        _renamed(pieces.take(returning), spell[returning] - first_spell, population),
        *(
            _renamed(aliases, np.full(len(aliases.user), n), population)
            for n in range(settings.cheats.swarm_size)
        ),
    ]
    joined = Sessions.joined(parts)
    return joined.take(np.argsort(joined.start_ms, kind="stable"))


def _form_gangs(sessions: Sessions, population: Population, settings: Settings) -> None:
    """Group ring members and wash traders into gangs that each have a seller and some buyers.

    A user who cannot be grouped stays alone: a ring member as a gang of one, and a wash trader with
    no gang. Each swarm user is also a gang of one.
    """
    sells = np.bincount(sessions.user, sessions.sells - 0.5, len(population.keys)) > 0
    gang, formed = population.gang, 0
    for behaviour in (Behaviour.RING, Behaviour.WASH_TRADING):
        members = population.behaviour == behaviour
        sides = [np.flatnonzero(members & side) for side in (sells, ~sells)]
        count = min(len(side) for side in sides)
        if behaviour == Behaviour.RING:
            count = min(count, max(int(members.sum()) // settings.cheats.ring_size, 1))
        for side in sides if count else ():
            gang[side] = formed + np.arange(len(side)) % count
        formed += count
    alone = np.isin(population.behaviour, (Behaviour.SWARM, Behaviour.RING)) & (gang == NONE)
    gang[alone] = formed + np.arange(np.count_nonzero(alone))


def _number_by_spot(population: Population, settings: Settings) -> None:
    """Renumber each gang by a spot on a grid that its first member's key picks."""
    members = np.flatnonzero(population.gang != NONE)
    _, first, gang = np.unique(population.gang[members], return_index=True, return_inverse=True)
    hashes: Floats = (population.keys[members[first]] % 2**43).astype(float)
    count = max(_grid(settings)[0] ** 2, 2 * len(first))
    population.gang[members] = distinct_spots(hashes, count)[gang]


def _grid(settings: Settings) -> tuple[int, float]:
    """Return how many spots a line of the gangs' grid has, and the distance between them."""
    step_m = 3 * radio_of(settings.market).reach_m
    return int(np.clip(_GRID_SIDE_M // step_m, 1, 2**20)), step_m


def _cut(sessions: Sessions, spell_ms: int) -> tuple[Sessions, Ints]:
    """Split the sessions where spells end. Return the pieces, and each piece's spell number."""
    first = sessions.start_ms // spell_ms
    counts = (sessions.end_ms - 1) // spell_ms - first + 1
    spell, whole = ranges(first, counts), sessions.take(np.repeat(np.arange(len(first)), counts))
    start_ms = np.maximum(whole.start_ms, spell * spell_ms)
    end_ms = np.minimum(whole.end_ms, (spell + 1) * spell_ms)
    share = (end_ms - start_ms) / (whole.end_ms - whole.start_ms)
    return whole._replace(start_ms=start_ms, end_ms=end_ms, bytes=whole.bytes * share), spell


def _at_gang_spots(rows: Sessions, gang: Ints, everyone: Sessions, settings: Settings) -> Sessions:
    """Move each gang to a spot of its own, north of all other users and free of interference."""
    width, step_m = _grid(settings)
    if settings.devices.isolate_draws:
        line, place = np.divmod(gang, width)
        x, y = place * step_m, _GRID_SOUTH_M + line * step_m
    else:
        line, place = np.divmod(gang, 32)
        x, y = np.median(everyone.x) + (place - 16) * step_m, everyone.y.max() + (line + 1) * step_m
    return rows._replace(x=x + rows.sells * min(_APART_M, settings.market.range_m), y=y)


def _renamed(rows: Sessions, number: Ints, population: Population) -> Sessions:
    """Put `rows` under false identities, with a new one for each pair of user and `number`."""
    pairs, which = np.unique(np.stack([rows.user, number], axis=1), axis=0, return_inverse=True)
    identities = np.array([population.alias(*pair) for pair in pairs.tolist()], np.int64)
    return rows._replace(user=identities[which.ravel()])
