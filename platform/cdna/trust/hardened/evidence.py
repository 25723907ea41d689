"""The evidence that both revisions of the hardened model keep, and the weights that they share.

A report under `passing_share` is a complaint, and any other is praise. All evidence multiplies the
prior's odds: praise raises them, and complaints lower them.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cdna.numeric.arrays import NONE, Floats, Ints, Rows, grown, record
from cdna.numeric.kernels import inlined, inner, kernel
from cdna.settings import TrustSettings
from cdna.trust.base import TrustModel
from cdna.trust.report_history import Feedback

_USER = record("partners", "authored", "accused", "doubt", "grievance", "usual_gb")
"""What the model keeps about each user:

- `partners`: how many users have reported on it.
- `authored`: how many users it has reported on.
- `accused`: how many of those it complained about in its last report on them.
- `doubt`: the sum of the `doubt` of its complaints.
- `grievance`: a count of its recent complaints, which fades with each report that it writes.
- `usual_gb`: a moving average of the volumes of the trades on which it was reported."""
_PAIR = record("praise", "complaint", "accuses", "doubt", "partners_then")
"""What the model keeps about one author's reports on one subject:

- `praise`, `complaint`: how much of each the reports add up to.
- `accuses`: 1 if the last report was a complaint, or else 0.
- `doubt`: how far the subject's other partners contradict the complaint, from 0 to 1.
- `partners_then`: the subject's `partners` at the last report, which dates that report."""


class _Rules(NamedTuple):
    """The model's parameters. The first three come from the settings, and the rest are fixed."""

    odds: float
    """The prior, as odds."""
    passing_share: float
    complaint_half_life_s: float
    praise_weight: float = 8.0
    complaint_weight: float = 12.0
    own_praise_weight: float = 4.0
    own_complaint_weight: float = 30.0
    most_praise: float = 4.0
    most_complaint: float = 2.0
    praise_kept: float = 0.8
    """The share of praise that still counts after each new partner that its subject has had."""
    complaint_kept: float = 0.9
    """The same share for a complaint. It also applies each time the author praises the subject."""
    grievance_kept: float = 0.8
    """The share of a user's `grievance` that remains after each report that it writes."""
    wariness: float = 8.0
    """How strongly an observer's `grievance` lowers its odds on users who are not yet proven."""
    proven_odds: float = 35.0
    """Wariness is halved toward a user with these odds."""
    newcomer_influence: float = 0.1
    """The influence of an author who has reported on nobody else."""
    praise_floor: float = 0.5
    """Praise counts as if its author had at least this influence."""
    discount_doubt: float = 1 / 4
    """An author's complaints count half when this share of its reports is contradicted."""
    penalty_doubt: float = 1 / 3
    """An author's own odds are halved when this share of its reports is contradicted."""


class Evidence(NamedTuple):
    """All that the kernels read: the report history, this model's own rows, and its parameters."""

    users: Rows
    pairs: Rows
    about_users: Rows
    about_pairs: Rows
    rules: _Rules


class HardenedBase(TrustModel):
    """Weighs each report by its trade's size, its age and its author's record of reporting."""

    saved_arrays: tuple[str, ...] = ("about_users", "about_pairs")

    def __init__(self, settings: TrustSettings) -> None:
        super().__init__(settings)
        odds = settings.prior / (1 - settings.prior)
        self._rules = _Rules(odds, float(settings.passing_share), 4.0 * settings.half_life_s)
        self.about_users: Rows = np.zeros(0, _USER)
        self.about_pairs: Rows = np.zeros(0, _PAIR)

    def add_user(self, qos_class: int) -> None:
        """Add a user, with no evidence for or against it."""
        super().add_user(qos_class)
        self.about_users = grown(self.about_users, len(self.history.users))

    def learn(self, feedback: Sequence[Feedback]) -> None:
        """Count each of one round's reports as praise or as a complaint."""
        self._count(feedback)

    def _count(self, feedback: Sequence[Feedback]) -> tuple[Ints, Floats]:
        """Do what `learn` does, and return what `ReportHistory.learn` returns."""
        numbers, reports = self.history.learn(feedback)
        self.about_pairs = grown(self.about_pairs, len(self.history.pairs))
        _learn(self._evidence(), numbers, reports)
        return numbers, reports

    def _evidence(self) -> Evidence:
        return Evidence(
            self.history.users, self.history.pairs, self.about_users, self.about_pairs, self._rules
        )


@kernel
def _learn(known: Evidence, numbers: Ints, reports: Floats) -> None:
    """Update the evidence with `reports`, whose pairs are `numbers`."""
    rules = known.rules
    for row, number in enumerate(numbers):
        pair, share = known.about_pairs[number], reports[row, 2]
        author = known.about_users[int(reports[row, 0])]
        subject = known.about_users[int(reports[row, 1])]
        if pair.partners_then == 0:
            subject.partners += 1
            author.authored += 1
        pair.partners_then = subject.partners

        size, accuses = _size_ratio(subject, reports[row, 3]), 1.0 * (share < rules.passing_share)
        author.grievance = rules.grievance_kept * author.grievance + accuses
        author.accused += accuses - pair.accuses
        pair.accuses = accuses
        if accuses:
            severity = (1 - share / rules.passing_share / 2) * max(size, 1.0)
            pair.complaint = min(pair.complaint + severity, rules.most_complaint)
            pair.praise = 0.0
        else:
            pair.complaint *= rules.complaint_kept
            pair.praise = min(pair.praise + size / 2, rules.most_praise)
        _weigh_complaints(known, int(reports[row, 1]))


@inlined
def _size_ratio(subject: Any, volume_gb: float) -> float:
    """Add a trade to its subject's `usual_gb`, and return its volume over that, from 0.25 to 2."""
    subject.usual_gb += (0.2 if subject.usual_gb else 1.0) * (volume_gb - subject.usual_gb)
    return float(min(max(volume_gb / subject.usual_gb, 0.25), 2.0)) if subject.usual_gb else 1.0


@inner
def _weigh_complaints(known: Evidence, subject: int) -> None:
    """Set the doubt of each complaint about `subject` to the share of its partners with none."""
    satisfied, complaining, number = 0, 0, known.users[subject].newest_pair
    while number != NONE:
        satisfied += known.about_pairs[number].complaint == 0
        complaining += known.about_pairs[number].complaint > 0
        number = known.pairs[number].older_pair
    number = known.users[subject].newest_pair if complaining else NONE
    while number != NONE:
        pair = known.about_pairs[number]
        doubt = satisfied / (satisfied + complaining) if pair.complaint else 0.0
        known.about_users[known.pairs[number].author].doubt += doubt - pair.doubt
        pair.doubt, number = doubt, known.pairs[number].older_pair


@inlined
def _influence(author: Any, pair: Any, rules: _Rules) -> float:
    """Return how much an author's report counts, judging by its reports on other users.

    It counts more the more users the author has reported on, and less if those reports are doubted.
    """
    others = author.authored - 1
    breadth = (others + 2 * rules.newcomer_influence) / (others + 2)
    doubted = max(author.doubt - pair.doubt, 0.0) / max(others, 1.0)
    return float(breadth / (1 + (doubted / rules.discount_doubt) ** 4))


@inlined
def _selectivity(author: Any, pair: Any) -> float:
    """Return a weight for a complaint, which is lower the more other users its author accuses.

    It is near 0 for an author who accuses everyone, since such complaints say nothing about anyone.
    """
    satisfied = author.authored - 1 - (author.accused - pair.accuses)
    return float(((satisfied + 0.5) / author.authored) ** 3)


@inlined
def _complaint_at(known: Evidence, number: int, time_s: float) -> float:
    """Return the complaint of pair `number`, faded by the time since the pair's last report."""
    complaint = known.about_pairs[number].complaint
    age_s = max(time_s - known.pairs[number].time_s, 0.0)
    return float(complaint and complaint * math.exp2(-age_s / known.rules.complaint_half_life_s))


@inlined
def complaint_weight(known: Evidence, number: int, time_s: float) -> float:
    """Return how much the complaint of pair `number` weighs with those who were not there."""
    pair, author = known.about_pairs[number], known.about_users[known.pairs[number].author]
    since = int(known.about_users[known.pairs[number].subject].partners - pair.partners_then)
    weight = _influence(author, pair, known.rules) * _selectivity(author, pair)
    return float(weight * known.rules.complaint_kept**since * _complaint_at(known, number, time_s))


@inner
def praise_and_complaints(known: Evidence, subject: int, time_s: float) -> tuple[float, float]:
    """Return the weighted sums of all praise of `subject`, and of all complaints about it."""
    rules, about = known.rules, known.about_users[subject]
    praise, complaints, number = 0.0, 0.0, known.users[subject].newest_pair
    while number != NONE:
        pair, author = known.about_pairs[number], known.about_users[known.pairs[number].author]
        influence, since = _influence(author, pair, rules), int(about.partners - pair.partners_then)
        praise += max(influence, rules.praise_floor) * pair.praise * rules.praise_kept**since
        if pair.complaint:
            complaints += complaint_weight(known, number, time_s)
        number = known.pairs[number].older_pair
    return praise, complaints


@inlined
def odds_from(known: Evidence, subject: int, praise: float, complaints: float) -> float:
    """Return the odds that `subject` is trustworthy, given these sums of reports on it.

    The odds are lower if the subject's own complaints are often contradicted.
    """
    rules, about = known.rules, known.about_users[subject]
    up, down = 1 + rules.praise_weight * praise, 1 + rules.complaint_weight * complaints
    penalty = 1 + (about.doubt / (about.authored + 1) / rules.penalty_doubt) ** 4
    return float(rules.odds * up / (down**1.5 * penalty))


@inner
def public_odds(known: Evidence, subject: int, time_s: float) -> float:
    """Return the odds that `subject` is trustworthy, from everyone's reports on it."""
    praise, complaints = praise_and_complaints(known, subject, time_s)
    return odds_from(known, subject, praise, complaints)


@inlined
def pair_of(known: Evidence, author: int, subject: int) -> int:
    """Return the number of the pair with the reports of `author` on `subject`, or NONE."""
    number = known.users[author].newest_own_pair
    while number != NONE and known.pairs[number].subject != subject:
        number = known.pairs[number].older_own_pair
    return int(number)


@inner
def _pair_factor(known: Evidence, author: int, subject: int, time_s: float) -> float:
    """Return the factor by which the reports of `author` on `subject` scale the two users' odds."""
    number = pair_of(known, author, subject)
    if number == NONE:
        return 1.0
    up = 1 + known.rules.own_praise_weight * known.about_pairs[number].praise
    return float(up / (1 + known.rules.own_complaint_weight * _complaint_at(known, number, time_s)))


@inner
def own_trust(known: Evidence, observer: int, subject: int, heard: float, time_s: float) -> float:
    """Return the observer's trust, from the odds that it has `heard` and the two users' trades."""
    odds = heard * _pair_factor(known, subject, observer, time_s)
    # An observer who has complained lately trusts unproven users less. Odds above 1 stay above 1,
    # so it never rejects a user for that alone.
    unproven = 1 / (1 + (heard / known.rules.proven_odds) ** 2)
    wariness = 1 + known.rules.wariness * known.about_users[observer].grievance * unproven
    odds = 1 + (odds - 1) / wariness if odds > 1 else odds / wariness
    odds *= _pair_factor(known, observer, subject, time_s)
    return float(odds / (1 + odds))
