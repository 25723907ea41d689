"""Trust that holds when users cheat. `docs/cheating.md` gives the reason for each rule.

All evidence multiplies the prior's odds: praise up, and complaints down.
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
"""`partners` have reported on it. It has `authored` reports on so many users, of whom it last
`accused` so many. `doubt` sums that of its complaints, and `grievance` counts its recent ones."""
_PAIR = record("praise", "complaint", "accuses", "doubt", "partners_then")
"""`accuses` is 1 if the last report was a complaint, and `partners_then` dates that report.
`doubt` is how far others contradict the complaint."""


class _Rules(NamedTuple):
    odds: float
    passing_share: float
    forgiving_s: float
    praise_weight: float = 8.0
    complaint_weight: float = 12.0
    own_praise_weight: float = 4.0
    own_complaint_weight: float = 30.0
    most_praise: float = 4.0
    most_complaint: float = 2.0
    praise_kept: float = 0.8
    """Of a report, for each new partner that its subject has had since."""
    complaint_kept: float = 0.9
    grievance_kept: float = 0.8
    """For each report that the aggrieved has written since."""
    wariness: float = 8.0
    proven_odds: float = 35.0
    """Wariness is halved toward a user with these odds."""
    newcomer_voice: float = 0.1
    least_praise_voice: float = 0.5
    muting_doubt: float = 1 / 4
    """An author's complaints count half when this share of its reports is contradicted."""
    shaming_doubt: float = 1 / 3
    """And at this share its own odds are halved."""
    trades_a_partner: float = 6.0


class _Evidence(NamedTuple):
    users: Rows
    pairs: Rows
    about_users: Rows
    about_pairs: Rows
    rules: _Rules


class HardenedTrust(TrustModel):
    saved_arrays = ("about_users", "about_pairs")

    def __init__(self, settings: TrustSettings) -> None:
        super().__init__(settings)
        odds = settings.prior / (1 - settings.prior)
        self._rules = _Rules(odds, float(settings.passing_share), 4.0 * settings.half_life_s)
        self.about_users: Rows = np.zeros(0, _USER)
        self.about_pairs: Rows = np.zeros(0, _PAIR)

    def add_user(self, qos_class: int) -> None:
        super().add_user(qos_class)
        self.about_users = grown(self.about_users, len(self.history.users))

    def learn(self, feedback: Sequence[Feedback]) -> None:
        numbers, reports = self.history.learn(feedback)
        self.about_pairs = grown(self.about_pairs, len(self.history.pairs))
        _learn(self._evidence(), numbers, reports)

    def trust(self, observers: Ints, subjects: Ints, time_s: float) -> Floats:
        trust, order = np.empty(len(subjects)), np.argsort(subjects)
        _trusts(self._evidence(), float(time_s), observers, subjects, order, trust)
        return trust

    def standing(self, users: Ints, time_s: float) -> Floats:
        standing = np.empty(len(users))
        _standings(self._evidence(), float(time_s), users, standing)
        return standing

    def _evidence(self) -> _Evidence:
        return _Evidence(
            self.history.users, self.history.pairs, self.about_users, self.about_pairs, self._rules
        )


@kernel
def _learn(known: _Evidence, numbers: Ints, reports: Floats) -> None:
    rules = known.rules
    for row, number in enumerate(numbers):
        pair, share = known.about_pairs[number], reports[row, 2]
        author = known.about_users[int(reports[row, 0])]
        subject = known.about_users[int(reports[row, 1])]
        if pair.partners_then == 0:
            subject.partners += 1
            author.authored += 1
        pair.partners_then = subject.partners

        stake, accuses = _stake(subject, reports[row, 3]), 1.0 * (share < rules.passing_share)
        author.grievance = rules.grievance_kept * author.grievance + accuses
        author.accused += accuses - pair.accuses
        pair.accuses = accuses
        if accuses:
            severity = (1 - share / rules.passing_share / 2) * max(stake, 1.0)
            pair.complaint = min(pair.complaint + severity, rules.most_complaint)
            pair.praise = 0.0
        else:
            pair.complaint *= rules.complaint_kept
            pair.praise = min(pair.praise + stake / 2, rules.most_praise)
        _weigh_complaints(known, int(reports[row, 1]))


@inlined
def _stake(subject: Any, volume_gb: float) -> float:
    """A trade's volume over its subject's usual one, which it then joins."""
    subject.usual_gb += (0.2 if subject.usual_gb else 1.0) * (volume_gb - subject.usual_gb)
    return float(min(max(volume_gb / subject.usual_gb, 0.25), 2.0)) if subject.usual_gb else 1.0


@inner
def _weigh_complaints(known: _Evidence, subject: int) -> None:
    """A complaint is in doubt if the subject's other partners are content."""
    content, aggrieved, number = 0, 0, known.users[subject].newest_pair
    while number != NONE:
        content += known.about_pairs[number].complaint == 0
        aggrieved += known.about_pairs[number].complaint > 0
        number = known.pairs[number].older_pair
    number = known.users[subject].newest_pair if aggrieved else NONE
    while number != NONE:
        pair = known.about_pairs[number]
        doubt = content / (content + aggrieved) if pair.complaint else 0.0
        known.about_users[known.pairs[number].author].doubt += doubt - pair.doubt
        pair.doubt, number = doubt, known.pairs[number].older_pair


@inlined
def _voice(author: Any, pair: Any, rules: _Rules) -> float:
    """What an author's report counts for, going by its reports on others."""
    others = author.authored - 1
    breadth = (others + 2 * rules.newcomer_voice) / (others + 2)
    doubted = max(author.doubt - pair.doubt, 0.0) / max(others, 1.0)
    return float(breadth / (1 + (doubted / rules.muting_doubt) ** 4))


@inlined
def _calm(author: Any, pair: Any) -> float:
    """Near 0 for an author who accuses everyone, and so says nothing about anyone."""
    content = author.authored - 1 - (author.accused - pair.accuses)
    return float(((content + 0.5) / author.authored) ** 3)


@inlined
def _grudge(known: _Evidence, number: int, time_s: float) -> float:
    """A pair's complaint, as far as it is not yet forgiven."""
    complaint = known.about_pairs[number].complaint
    age_s = max(time_s - known.pairs[number].time_s, 0.0)
    return float(complaint and complaint * math.exp2(-age_s / known.rules.forgiving_s))


@inner
def _public_odds(known: _Evidence, subject: int, time_s: float) -> float:
    rules, about = known.rules, known.about_users[subject]
    praise, complaints, number = 0.0, 0.0, known.users[subject].newest_pair
    while number != NONE:
        pair, author = known.about_pairs[number], known.about_users[known.pairs[number].author]
        voice, since = _voice(author, pair, rules), int(about.partners - pair.partners_then)
        praise += max(voice, rules.least_praise_voice) * pair.praise * rules.praise_kept**since
        if pair.complaint:
            weight = voice * _calm(author, pair) * rules.complaint_kept**since
            complaints += weight * _grudge(known, number, time_s)
        number = known.pairs[number].older_pair
    up, down = 1 + rules.praise_weight * praise, 1 + rules.complaint_weight * complaints
    shame = 1 + (about.doubt / (about.authored + 1) / rules.shaming_doubt) ** 4
    return float(rules.odds * up / (down**1.5 * shame))


@inner
def _between(known: _Evidence, author: int, subject: int, time_s: float) -> float:
    """The factor that one user's reports on another put on the odds between the two."""
    number = known.users[author].newest_own_pair
    while number != NONE and known.pairs[number].subject != subject:
        number = known.pairs[number].older_own_pair
    if number == NONE:
        return 1.0
    up = 1 + known.rules.own_praise_weight * known.about_pairs[number].praise
    return float(up / (1 + known.rules.own_complaint_weight * _grudge(known, number, time_s)))


@kernel
def _trusts(
    known: _Evidence, time_s: float, observers: Ints, subjects: Ints, order: Ints, trust: Floats
) -> None:
    polled, public = NONE, 0.0
    for query in order:
        observer, subject = observers[query], subjects[query]
        if subject != polled:
            polled, public = subject, _public_odds(known, subject, time_s)
        odds = public * _between(known, subject, observer, time_s)
        # One who was let down lately is wary of the unproven, but never rejects for that alone.
        unproven = 1 / (1 + (public / known.rules.proven_odds) ** 2)
        wariness = 1 + known.rules.wariness * known.about_users[observer].grievance * unproven
        odds = 1 + (odds - 1) / wariness if odds > 1 else odds / wariness
        odds *= _between(known, observer, subject, time_s)
        trust[query] = odds / (1 + odds)


@kernel
def _standings(known: _Evidence, time_s: float, users: Ints, standing: Floats) -> None:
    """Much trade with few partners lowers the odds, so that a closed pair draws no subsidy."""
    for query, user in enumerate(users):
        allowed = known.rules.trades_a_partner * known.about_users[user].partners ** 2
        odds = _public_odds(known, user, time_s)
        if known.users[user].reports_on > allowed:
            odds = max(odds * (allowed / known.users[user].reports_on) ** 4, min(odds, 0.5))
        standing[query] = odds / (1 + odds)
