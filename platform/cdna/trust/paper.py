"""The paper's trust: direct observation blended with recommendations (eqs. 31 to 36)."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from cdna.model.records import QOS_CLASSES
from cdna.numeric.arrays import NONE, Floats, Ints, Rows, record
from cdna.numeric.kernels import inlined, inner, kernel
from cdna.settings import TrustSettings
from cdna.trust.base import TrustModel

_OPINION = record("authors", "credibility", "weighted")
_OWN = record("subject", "observation", "credibility")


class Rules(NamedTuple):
    prior: float
    direct_weight: float
    steepness: float
    reference_share: float
    half_life_s: float
    time_s: float

    @classmethod
    def of(cls, settings: TrustSettings, time_s: float) -> Self:
        values = (float(getattr(settings, name)) for name in cls._fields[:-1])
        return cls._make((*values, float(time_s)))


class _Poll(NamedTuple):
    """What all who know one subject say of it. Scratch space, filled for each subject in turn."""

    by_class: Rows
    """Similarity depends on QoS classes alone, so eq. 34's sums are kept by class."""
    by_author: Rows
    """An entry is current if its `subject` is the one polled."""


class PaperTrust(TrustModel):
    def trust(self, observers: Ints, subjects: Ints, time_s: float) -> Floats:
        trust, order = np.empty(len(subjects)), np.argsort(subjects)
        _trusts(*self._evidence(time_s), observers, subjects, order, trust)
        return trust

    def standing(self, users: Ints, time_s: float) -> Floats:
        standing = np.empty(len(users))
        _standings(*self._evidence(time_s), users, standing)
        return standing

    def _evidence(self, time_s: float) -> tuple[Rows, Rows, Rules, _Poll]:
        users = self.history.users
        poll = _Poll(np.zeros(QOS_CLASSES, _OPINION), np.full(len(users), NONE, _OWN))
        return users, self.history.pairs, Rules.of(self.settings, time_s), poll


@inlined
def observation(pair: Any, author: Any, rules: Rules) -> float:
    """Eq. 32, faded toward the prior as the pair's last report ages."""
    reference = rules.reference_share * author.reliability
    observed = 1 / (1 + math.exp(-rules.steepness * (pair.reliability - reference)))
    freshness = math.exp(-math.log(2) * max(rules.time_s - pair.time_s, 0.0) / rules.half_life_s)
    return rules.prior + freshness * (observed - rules.prior)


@inlined
def similarity(qos_class: int, other: int) -> float:
    return 1 - abs(qos_class - other) / (QOS_CLASSES - 1)


@inlined
def blend(rules: Rules, direct: float, weighted: float, weights: float) -> float:
    """Eq. 31, from an own observation (or NaN) and the sums of eq. 34."""
    if weights == 0:
        return rules.prior if math.isnan(direct) else direct
    recommendation = weighted / weights
    if math.isnan(direct):
        return recommendation
    return rules.direct_weight * direct + (1 - rules.direct_weight) * recommendation


@inner
def _take_poll(users: Rows, pairs: Rows, rules: Rules, poll: _Poll, subject: int) -> None:
    for opinion in poll.by_class:
        opinion.authors = opinion.credibility = opinion.weighted = 0.0
    number = users[subject].newest_pair
    while number != NONE:
        pair = pairs[number]
        author, own = users[pair.author], poll.by_author[pair.author]
        own.subject, own.observation = subject, observation(pair, author, rules)
        own.credibility = pair.reports / author.reports_by  # eq. 33
        opinion = poll.by_class[author.qos_class]
        opinion.authors += 1
        opinion.credibility += own.credibility
        opinion.weighted += own.credibility * own.observation
        number = pair.older_pair


@inlined
def _trust(users: Rows, rules: Rules, poll: _Poll, observer: int, subject: int) -> float:
    """Eq. 31, from the poll on `subject`."""
    own, own_class = poll.by_author[observer], users[observer].qos_class
    has_direct = own.subject == subject
    weighted = weights = 0.0
    for qos_class, opinion in enumerate(poll.by_class):
        likeness = similarity(qos_class, own_class)
        if not (has_direct and qos_class == own_class):
            weighted += likeness * opinion.weighted
            weights += likeness * opinion.credibility
        elif opinion.authors > 1:  # Nobody recommends to itself.
            weighted += opinion.weighted - own.credibility * own.observation
            weights += opinion.credibility - own.credibility

    return blend(rules, own.observation if has_direct else math.nan, weighted, weights)


@kernel
def _trusts(
    users: Rows,
    pairs: Rows,
    rules: Rules,
    poll: _Poll,
    observers: Ints,
    subjects: Ints,
    order: Ints,
    trust: Floats,
) -> None:
    polled = NONE
    for query in order:
        if subjects[query] != polled:
            polled = subjects[query]
            _take_poll(users, pairs, rules, poll, polled)
        trust[query] = _trust(users, rules, poll, observers[query], polled)


@kernel
def _standings(
    users: Rows, pairs: Rows, rules: Rules, poll: _Poll, subjects: Ints, standing: Floats
) -> None:
    """Eqs. 35 and 36: the mean trust in each subject, over those who have reported on it."""
    for query, subject in enumerate(subjects):
        _take_poll(users, pairs, rules, poll, subject)
        total, partners, number = 0.0, 0, users[subject].newest_pair
        while number != NONE:
            total += _trust(users, rules, poll, pairs[number].author, subject)
            partners += 1
            number = pairs[number].older_pair
        standing[query] = total / partners if partners else rules.prior
