"""Rewriting the sessions of the cheats who lie about who they are or where they are.

A gang is a group of users who fake trades with each other. A spell is a period of `cheats.spell_s`,
during which a cheat keeps one course of action or one identity.
"""

import numpy as np

from cdna.model.behaviours import Behaviour
from cdna.numeric.arrays import NONE, Floats, Ints, ranges
from cdna.numeric.draws import Keys, draw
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
    in_gang, way = population.gang[steady.user] != NONE, population.behaviour[steady.user]

    def relocated(rows: Sessions) -> Sessions:
        return _at_gang_spots(rows, population.gang[rows.user], sessions, settings)

    leaders = pieces.take(meeting & (behaviour == Behaviour.SWARM))
    aliases = relocated(leaders._replace(sells=1 - leaders.sells))
    fresh, identity = _cut(
        steady.take(in_gang & (way == Behaviour.FRESH_WASH_TRADING)),
        1000 * settings.round_s * settings.cheats.identity_rounds,
    )
    parts = [
        steady.take(~in_gang),
        relocated(steady.take(in_gang & (way == Behaviour.WASH_TRADING))),
        pieces.take(~returning & ~meeting),
        relocated(pieces.take(meeting)),
        _renamed(pieces.take(returning), spell[returning] - first_spell, population),
        *(
            _renamed(aliases, np.full(len(aliases.user), n), population)
            for n in range(settings.cheats.swarm_size)
        ),
        _renamed(relocated(fresh), identity, population),
        _spread(steady.take(in_gang & (way == Behaviour.WIDE_GANG)), population, settings),
    ]
    joined = Sessions.joined(parts)
    return joined.take(np.argsort(joined.start_ms, kind="stable"))


def _form_gangs(sessions: Sessions, population: Population, settings: Settings) -> None:
    """Group the cheats who fake trades into gangs that each have sellers and buyers.

    A user who cannot be grouped stays alone: a ring member as a gang of one, and any other with
    no gang. Each swarm user is also a gang of one.
    """
    sells = np.bincount(sessions.user, sessions.sells - 0.5, len(population.keys)) > 0
    gang, formed = population.gang, 0
    sizes = {
        Behaviour.RING: settings.cheats.ring_size,
        Behaviour.WASH_TRADING: 2,
        Behaviour.FRESH_WASH_TRADING: 2,
        Behaviour.WIDE_GANG: settings.cheats.wide_gang_size,
    }
    for behaviour, size in sizes.items():
        members = population.behaviour == behaviour
        sides = [np.flatnonzero(members & side) for side in (sells, ~sells)]
        count = min(*map(len, sides), max(int(members.sum()) // size, 1))
        for side in sides if count else ():
            gang[side] = formed + np.arange(len(side)) % count
        formed += count
    alone = np.isin(population.behaviour, (Behaviour.SWARM, Behaviour.RING)) & (gang == NONE)
    gang[alone] = formed + np.arange(np.count_nonzero(alone))


def _number_by_spot(population: Population, settings: Settings) -> None:
    """Renumber each gang by a spot on a grid that its first member's key picks."""
    members = np.flatnonzero(population.gang != NONE)
    _, first, gang = np.unique(population.gang[members], return_index=True, return_inverse=True)
    population.gang[members] = _spots(population.keys[members[first]], settings)[gang]


def _spots(keys: Keys, settings: Settings) -> Floats:
    """Return a different spot on the gangs' grid for each key."""
    hashes: Floats = (keys % 2**43).astype(float)
    return distinct_spots(hashes, max(_grid(settings)[0] ** 2, 2 * len(keys)))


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
    return rows._replace(x=x + _apart_m(rows, settings), y=y)


def _spread(rows: Sessions, population: Population, settings: Settings) -> Sessions:
    """Arrange wide gangs so that their members meet as many partners as honest neighbours do.

    Each seller has a spot of its own, west of the other gangs. In each spell, each buyer visits
    another of its gang's sellers. In `outside_share` of the spells, the whole gang stays where the
    trace has it, and trades honestly with outsiders.
    """
    pieces, spell = _cut(rows, 1000 * settings.cheats.spell_s)
    gang, host = population.gang[pieces.user], pieces.user.copy()
    meets, visits = np.zeros(len(host), bool), draw(population.keys[host], "host", spell)
    for number in np.unique(gang):
        members = gang == number
        if len(sellers := np.unique(pieces.user[members & (pieces.sells > 0)])):
            buys = members & (pieces.sells == 0)
            host[buys] = sellers[(visits[buys] * len(sellers)).astype(np.int64)]
            outings = draw(population.keys[sellers[:1]], "outside", spell[members])
            meets[members] = outings >= settings.cheats.outside_share
    hosts, which = np.unique(host, return_inverse=True)
    width, step_m = _grid(settings)
    line, place = np.divmod(_spots(population.keys[hosts], settings)[which], width)
    x, y = -(place + 1) * step_m + _apart_m(pieces, settings), _GRID_SOUTH_M + line * step_m
    return pieces._replace(x=np.where(meets, x, pieces.x), y=np.where(meets, y, pieces.y))


def _apart_m(rows: Sessions, settings: Settings) -> Floats:
    """Return how far east of its spot each user stands."""
    return rows.sells * min(_APART_M, settings.market.range_m)


def _renamed(rows: Sessions, number: Ints, population: Population) -> Sessions:
    """Put `rows` under false identities, with a new one for each pair of user and `number`."""
    pairs, which = np.unique(np.stack([rows.user, number], axis=1), axis=0, return_inverse=True)
    identities = np.array([population.alias(*pair) for pair in pairs.tolist()], np.int64)
    return rows._replace(user=identities[which.ravel()])
