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
    """The trust settings in a form that kernels can read, with the time of the query."""

    prior: float
    direct_weight: float
    steepness: float
    reference_share: float
    half_life_s: float
    time_s: float

    @classmethod
    def of(cls, settings: TrustSettings, time_s: float) -> Self:
        """Return the rules that `settings` give for a query at `time_s`."""
        values = (float(getattr(settings, name)) for name in cls._fields[:-1])
        return cls._make((*values, float(time_s)))


class _Opinions(NamedTuple):
    """The opinions of all who have reported on one subject. It is refilled for each subject."""

    by_class: Rows
    """The sums of eq. 34 for each QoS class, since similarity depends on the classes alone."""
    by_author: Rows
    """Each author's observation and credibility. An entry whose `subject` is another is stale."""


class PaperTrust(TrustModel):
    """Blends a user's own observation with recommendations from the subject's other partners."""

    def trust(self, observers: Ints, subjects: Ints, time_s: float) -> Floats:
        """Return each observer's trust in its subject (eq. 31)."""
        trust, order = np.empty(len(subjects)), np.argsort(subjects)
        _trusts(*self._evidence(time_s), observers, subjects, order, trust)
        return trust

    def standing(self, users: Ints, time_s: float) -> Floats:
        """Return the mean trust in each user among those who have reported on it, or the prior."""
        standing = np.empty(len(users))
        _standings(*self._evidence(time_s), users, standing)
        return standing

    def _evidence(self, time_s: float) -> tuple[Rows, Rows, Rules, _Opinions]:
        users = self.history.users
        opinions = _Opinions(np.zeros(QOS_CLASSES, _OPINION), np.full(len(users), NONE, _OWN))
        return users, self.history.pairs, Rules.of(self.settings, time_s), opinions


@inlined
def observation(pair: Any, author: Any, rules: Rules) -> float:
    """Return an author's direct observation (eq. 32), faded toward the prior as it ages.

    Its age is the time since the trade that the pair last reported on.
    """
    reference = rules.reference_share * author.reliability
    observed = 1 / (1 + math.exp(-rules.steepness * (pair.reliability - reference)))
    freshness = math.exp(-math.log(2) * max(rules.time_s - pair.time_s, 0.0) / rules.half_life_s)
    return rules.prior + freshness * (observed - rules.prior)


@inlined
def similarity(qos_class: int, other: int) -> float:
    """Return how alike two QoS classes are: 1 if they are equal, and 0 if furthest apart."""
    return 1 - abs(qos_class - other) / (QOS_CLASSES - 1)


@inlined
def blend(rules: Rules, direct: float, weighted: float, weights: float) -> float:
    """Return trust (eq. 31) from a direct observation and the recommendations of others.

    `direct` is NaN if there is no such observation. `weighted` and `weights` are the numerator and
    the denominator of eq. 34. With neither kind of evidence, the result is the prior.
    """
    if weights == 0:
        return rules.prior if math.isnan(direct) else direct
    recommendation = weighted / weights
    if math.isnan(direct):
        return recommendation
    return rules.direct_weight * direct + (1 - rules.direct_weight) * recommendation


@inner
def _collect(users: Rows, pairs: Rows, rules: Rules, opinions: _Opinions, subject: int) -> None:
    """Fill `opinions` with what each user who has reported on `subject` has observed of it."""
    for opinion in opinions.by_class:
        opinion.authors = opinion.credibility = opinion.weighted = 0.0
    number = users[subject].newest_pair
    while number != NONE:
        pair = pairs[number]
        author, own = users[pair.author], opinions.by_author[pair.author]
        own.subject, own.observation = subject, observation(pair, author, rules)
        own.credibility = pair.reports / author.reports_by  # eq. 33
        opinion = opinions.by_class[author.qos_class]
        opinion.authors += 1
        opinion.credibility += own.credibility
        opinion.weighted += own.credibility * own.observation
        number = pair.older_pair


@inlined
def _trust(users: Rows, rules: Rules, opinions: _Opinions, observer: int, subject: int) -> float:
    """Return the trust of `observer` in `subject` (eq. 31), from the `opinions` collected on it."""
    own, own_class = opinions.by_author[observer], users[observer].qos_class
    has_direct = own.subject == subject
    weighted = weights = 0.0
    for qos_class, opinion in enumerate(opinions.by_class):
        likeness = similarity(qos_class, own_class)
        if not (has_direct and qos_class == own_class):
            weighted += likeness * opinion.weighted
            weights += likeness * opinion.credibility
        elif opinion.authors > 1:  # The observer's own opinion is not a recommendation.
            weighted += opinion.weighted - own.credibility * own.observation
            weights += opinion.credibility - own.credibility

    return blend(rules, own.observation if has_direct else math.nan, weighted, weights)


@kernel
def _trusts(
    users: Rows,
    pairs: Rows,
    rules: Rules,
    opinions: _Opinions,
    observers: Ints,
    subjects: Ints,
    order: Ints,
    trust: Floats,
) -> None:
    """Fill `trust` for each query. `order` groups them by subject, to reuse the opinions on it."""
    current = NONE
    for query in order:
        if subjects[query] != current:
            current = subjects[query]
            _collect(users, pairs, rules, opinions, current)
        trust[query] = _trust(users, rules, opinions, observers[query], current)


@kernel
def _standings(
    users: Rows, pairs: Rows, rules: Rules, opinions: _Opinions, subjects: Ints, standing: Floats
) -> None:
    """Fill `standing` with the mean trust in each subject among its reporters (eqs. 35, 36)."""
    for query, subject in enumerate(subjects):
        _collect(users, pairs, rules, opinions, subject)
        total, partners, number = 0.0, 0, users[subject].newest_pair
        while number != NONE:
            total += _trust(users, rules, opinions, pairs[number].author, subject)
            partners += 1
            number = pairs[number].older_pair
        standing[query] = total / partners if partners else rules.prior
