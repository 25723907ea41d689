"""EigenTrust (Kamvar, Schlosser and Garcia-Molina): trust flows along good reports.

No user is pre-trusted, so the share of rank that does not follow reports is spread evenly over the
users. As in the algorithm's distributed form, the ranks take a few steps of iteration with each
round of reports, and are never recomputed from the start.
"""

from collections.abc import Sequence

import numpy as np

from cdna.numeric.arrays import Floats, Ints, Rows, grown
from cdna.numeric.kernels import kernel
from cdna.settings import TrustSettings
from cdna.trust.base import TrustModel
from cdna.trust.report_history import Feedback

_TELEPORT, _STEPS = 0.15, 2
"""The share of rank that is spread evenly, and the steps of iteration for each round of reports."""
_HALFWAY_RANK = 0.25
"""The rank, as a share of the mean, at which trust is 0.5. A user whom nobody praises has less."""


class EigenTrust(TrustModel):
    """Ranks each user by the good reports on it, weighted by the ranks of their authors."""

    saved_arrays = ("balance", "rank")

    def __init__(self, settings: TrustSettings) -> None:
        super().__init__(settings)
        self.balance, self.rank = np.zeros(0), np.zeros(0)
        """`balance` is each pair's good reports less its bad ones, and `rank` each user's rank."""

    def add_user(self, qos_class: int) -> None:
        """Add a user, who has no rank until it is reported on."""
        super().add_user(qos_class)
        self.rank = grown(self.rank, len(self.history.users))

    def learn(self, feedback: Sequence[Feedback]) -> None:
        """Add one round's reports to the pairs' balances, and update the ranks."""
        numbers, reports = self.history.learn(feedback)
        known = self.history.state()
        self.balance = grown(self.balance, len(known["pairs"]))
        np.add.at(
            self.balance, numbers, np.where(reports[:, 2] >= self.settings.passing_share, 1, -1)
        )
        given, inflow = np.empty((2, len(known["users"])))
        _spread(known["users"], known["pairs"], self.balance, self.rank, given, inflow)

    def standing(self, users: Ints, time_s: float) -> Floats:
        """Return each user's rank mapped into [0, 1), or the prior if nobody has reported on it."""
        rank, known = self.rank[users], self.history.users["reports_on"][users] > 0
        return np.where(known, rank / (rank + _HALFWAY_RANK), self.settings.prior)


@kernel
def _spread(
    users: Rows, pairs: Rows, balance: Floats, rank: Floats, given: Floats, inflow: Floats
) -> None:
    """Update `rank` for the users who have been reported on, so that their ranks average 1.

    `given` and `inflow` are scratch space.
    """
    given[:] = 0
    for number, pair in enumerate(pairs):
        given[pair.author] += max(balance[number], 0.0)
    for _ in range(_STEPS):
        inflow[:] = 0
        for number, pair in enumerate(pairs):
            if balance[number] > 0:
                inflow[pair.subject] += (
                    (rank[pair.author] or 1.0) * balance[number] / given[pair.author]
                )
        total, count = 0.0, 0
        for user in range(len(users)):
            total, count = total + inflow[user], count + (users[user].reports_on > 0)
        for user in range(len(users)):
            if users[user].reports_on:
                rank[user] = _TELEPORT + (1 - _TELEPORT) * inflow[user] * count / max(total, 1e-12)
