"""Weighing others' complaints by how well they agree with an observer's own experience.

If half of all users lie, no majority tells who does. But an observer knows of some users who are
good: itself, and the partners about whom it has never complained. A complaint about one of those is
a *false alarm*, and an author's rate of false alarms says what its other complaints are worth. The
idea is that of PeerTrust (Xiong and Liu, 2004).
"""

import numpy as np

from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.numeric.kernels import inner, kernel
from cdna.trust.hardened.evidence import (
    Evidence,
    complaint_weight,
    odds_from,
    praise_and_complaints,
)

_SELF_WEIGHT = 3.0
"""A report on the observer itself counts as this many on a partner, since it knows itself best."""
_PRIOR_REPORTS = 2.0
"""A rate starts from this many reports: with no alarm for the market, and at the market's rate for
an author."""
_HALVING_RATE = 0.12
"""An author's complaints count half at this rate of false alarms."""
_MOST_COMPARED = 64
"""An author is judged by its reports on at most this many of its newest partners."""


def odds_heard(
    known: Evidence, accusers: Floats, observers: Ints, subjects: Ints, time_s: float
) -> Floats:
    """Return the odds on each subject that its observer draws from everyone's reports.

    `accusers` has, for each user, how many partners complained in their last report on it.
    """
    distinct, which = np.unique(subjects, return_inverse=True)
    sums, odds = np.empty((len(distinct), 2)), np.empty(len(subjects))
    _sum_reports(known, distinct, time_s, sums)
    vouched_by = np.zeros(len(known.users), np.int64)
    queries = np.stack([observers, subjects, which], axis=1)
    _fill_odds(known, accusers, queries, np.argsort(observers), sums, time_s, vouched_by, odds)
    return odds


@kernel
def _sum_reports(known: Evidence, subjects: Ints, time_s: float, sums: Floats) -> None:
    for row, subject in enumerate(subjects):
        sums[row, 0], sums[row, 1] = praise_and_complaints(known, subject, time_s)


@kernel
def _fill_odds(
    known: Evidence,
    accusers: Floats,
    queries: Ints,
    order: Ints,
    sums: Floats,
    time_s: float,
    vouched_by: Ints,
    odds: Floats,
) -> None:
    """Fill `odds` for each query, which is an observer, a subject and the subject's row of `sums`.

    `order` groups the queries by observer, so that its good partners are marked only once.
    """
    marked, market_rate = NONE, 0.0
    for query in order:
        observer, subject, row = queries[query, 0], queries[query, 1], queries[query, 2]
        complaints, number = 0.0, known.users[subject].newest_pair if sums[row, 1] else NONE
        if number != NONE and observer != marked:
            marked, market_rate = observer, _mark_good(known, accusers, observer, vouched_by)
        while number != NONE:
            if known.about_pairs[number].complaint:
                rate = _author_rate(known, number, observer, vouched_by, market_rate)
                credence = 1 / (1 + (rate / _HALVING_RATE) ** 4)
                complaints += credence * complaint_weight(known, number, time_s)
            number = known.pairs[number].older_pair
        odds[query] = odds_from(known, subject, sums[row, 0], complaints)


@inner
def _mark_good(known: Evidence, accusers: Floats, observer: int, vouched_by: Ints) -> float:
    """Set `vouched_by` to `observer + 1` for its good partners.

    Returns the rate of false alarms among all authors' reports on those partners and on it.
    """
    reports = _SELF_WEIGHT * known.about_users[observer].partners
    alarms, number = _SELF_WEIGHT * accusers[observer], known.users[observer].newest_own_pair
    while number != NONE:
        if known.about_pairs[number].complaint == 0:
            partner = known.pairs[number].subject
            vouched_by[partner] = observer + 1
            reports += known.about_users[partner].partners - 1
            alarms += accusers[partner]
        number = known.pairs[number].older_own_pair
    return float(alarms / (reports + _PRIOR_REPORTS))


@inner
def _author_rate(
    known: Evidence, complaint: int, observer: int, vouched_by: Ints, market_rate: float
) -> float:
    """Return the rate of false alarms in the other reports by the author of pair `complaint`."""
    author = known.pairs[complaint].author
    if author == observer:
        return 0.0
    reports, alarms = _PRIOR_REPORTS, _PRIOR_REPORTS * market_rate
    number = known.users[author].newest_own_pair
    for _ in range(_MOST_COMPARED):
        if number == NONE:
            break
        if number != complaint:
            about = known.pairs[number].subject
            weight = _SELF_WEIGHT * (about == observer) + (vouched_by[about] == observer + 1)
            reports += weight
            alarms += weight * known.about_pairs[number].accuses
        number = known.pairs[number].older_own_pair
    return float(alarms / reports)
