"""The cheats who lie about who they are, or where: their sessions as they present them."""

import numpy as np

from cdna.model.behaviours import Behaviour
from cdna.numeric.arrays import NONE, Ints, ranges
from cdna.radio.path_loss import radio_of
from cdna.settings import Settings
from cdna.simulation.population import Population
from cdna.traces.trace import Sessions

_APART_M = 60.0
"""Between the buyers and the sellers of a hideout: enough not to look odd."""
_BY_SPELL = (Behaviour.RING, Behaviour.SWARM, Behaviour.WHITEWASHING)


def with_false_identities(
    sessions: Sessions, population: Population, settings: Settings
) -> Sessions:
    """In order of their start. Gives `population` its gangs and its false identities."""
    _form_gangs(sessions, population, settings)
    by_spell = np.isin(population.behaviour[sessions.user], _BY_SPELL)
    pieces, spell = _cut(sessions.take(by_spell), 1000 * settings.cheats.spell_s)
    behaviour, steady = population.behaviour[pieces.user], sessions.take(~by_spell)
    returning = behaviour == Behaviour.WHITEWASHING
    # Rings and swarms build their good name in every other spell, and spend it in the rest.
    meeting = ~returning & ((spell + population.gang[pieces.user]) % 2 == 0)
    washing = population.gang[steady.user] != NONE

    def hidden(rows: Sessions) -> Sessions:
        return _in_hideouts(rows, population.gang[rows.user], sessions, settings)

    leaders = pieces.take(meeting & (behaviour == Behaviour.SWARM))
    puppets = hidden(leaders._replace(sells=1 - leaders.sells))
    parts = [
        steady.take(~washing),
        hidden(steady.take(washing)),
        pieces.take(~returning & ~meeting),
        hidden(pieces.take(meeting)),
        _renamed(pieces.take(returning), spell[returning] - spell.min(initial=2**62), population),
        *(
            _renamed(puppets, np.full(len(puppets.user), n), population)
            for n in range(settings.cheats.swarm_size)
        ),
    ]
    joined = Sessions.joined(parts)
    return joined.take(np.argsort(joined.start_ms, kind="stable"))


def _form_gangs(sessions: Sessions, population: Population, settings: Settings) -> None:
    """Each gang gets a seller and some buyers. Those who are left without stay by themselves."""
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


def _cut(sessions: Sessions, spell_ms: int) -> tuple[Sessions, Ints]:
    """A session for each spell that one of `sessions` reaches into, with that spell's number."""
    first = sessions.start_ms // spell_ms
    counts = (sessions.end_ms - 1) // spell_ms - first + 1
    spell, whole = ranges(first, counts), sessions.take(np.repeat(np.arange(len(first)), counts))
    start_ms = np.maximum(whole.start_ms, spell * spell_ms)
    end_ms = np.minimum(whole.end_ms, (spell + 1) * spell_ms)
    share = (end_ms - start_ms) / (whole.end_ms - whole.start_ms)
    return whole._replace(start_ms=start_ms, end_ms=end_ms, bytes=whole.bytes * share), spell


def _in_hideouts(rows: Sessions, gang: Ints, everyone: Sessions, settings: Settings) -> Sessions:
    """Each gang claims to be at a spot of its own, north of everyone, free of interference."""
    step_m = 3 * radio_of(settings.market).reach_m
    line, place = np.divmod(gang, 32)
    x = np.median(everyone.x) + (place - 16) * step_m
    x += rows.sells * min(_APART_M, settings.market.range_m)
    return rows._replace(x=x, y=everyone.y.max() + (line + 1) * step_m)


def _renamed(rows: Sessions, number: Ints, population: Population) -> Sessions:
    pairs, which = np.unique(np.stack([rows.user, number], axis=1), axis=0, return_inverse=True)
    identities = np.array([population.alias(*pair) for pair in pairs.tolist()], np.int64)
    return rows._replace(user=identities[which.ravel()])
