"""Revision 2 of the hardened model, which adds `agreement` and `vesting` to the evidence."""

from collections.abc import Sequence

import numpy as np

from cdna.numeric.arrays import NONE, Floats, Ints, Rows, grown
from cdna.numeric.kernels import kernel
from cdna.settings import TrustSettings
from cdna.trust.hardened.agreement import odds_heard
from cdna.trust.hardened.evidence import Evidence, HardenedBase, own_trust, public_odds
from cdna.trust.hardened.vesting import VESTING, vest, vested_shares
from cdna.trust.report_history import Feedback


class HardenedTrust2(HardenedBase):
    """Each observer weighs complaints by its own experience, and the subsidy has to vest."""

    saved_arrays = (*HardenedBase.saved_arrays, "accusers", "vesting")

    def __init__(self, settings: TrustSettings) -> None:
        super().__init__(settings)
        self.accusers: Floats = np.zeros(0)
        """For each user, how many partners complained in their last report on it."""
        self.vesting: Rows = np.zeros(0, VESTING)

    def add_user(self, qos_class: int) -> None:
        """Add a user, for whom nothing has vested."""
        super().add_user(qos_class)
        self.accusers = grown(self.accusers, len(self.history.users))
        self.vesting = grown(self.vesting, len(self.history.users))

    def learn(self, feedback: Sequence[Feedback]) -> None:
        """Count one round's reports, and let those with no complaint vest."""
        numbers, reports = self._count(feedback)
        _count_accusers(self._evidence(), np.unique(reports[:, 1]).astype(np.int64), self.accusers)
        vest(self._evidence(), self.accusers, self.vesting, numbers, reports)

    def trust(self, observers: Ints, subjects: Ints, time_s: float) -> Floats:
        """Return each observer's trust in its subject, in which their own trades count most."""
        known, trust = self._evidence(), np.empty(len(subjects))
        heard = odds_heard(known, self.accusers, observers, subjects, float(time_s))
        _trusts(known, float(time_s), observers, subjects, heard, trust)
        return trust

    def standing(self, users: Ints, time_s: float) -> Floats:
        """Return the trust that an observer with no experience has in each user."""
        standing = np.empty(len(users))
        _standings(self._evidence(), float(time_s), users, standing)
        return standing

    def vested_standing(self, users: Ints, time_s: float) -> Floats:
        """Return what has vested of each user's standing, as it looks from its own experience.

        Otherwise those who lie about a user could take away the subsidy of its other trades.
        """
        odds = odds_heard(self._evidence(), self.accusers, users, users, float(time_s))
        standing = np.minimum(odds / (1 + odds), self.settings.highest_share)
        return vested_shares(self.vesting[users], standing)


@kernel
def _count_accusers(known: Evidence, users: Ints, accusers: Floats) -> None:
    for user in users:
        accusers[user], number = 0, known.users[user].newest_pair
        while number != NONE:
            accusers[user] += known.about_pairs[number].accuses
            number = known.pairs[number].older_pair


@kernel
def _trusts(
    known: Evidence, time_s: float, observers: Ints, subjects: Ints, heard: Floats, trust: Floats
) -> None:
    for query in range(len(trust)):
        trust[query] = own_trust(known, observers[query], subjects[query], heard[query], time_s)


@kernel
def _standings(known: Evidence, time_s: float, users: Ints, standing: Floats) -> None:
    for query, user in enumerate(users):
        odds = public_odds(known, user, time_s)
        standing[query] = odds / (1 + odds)
