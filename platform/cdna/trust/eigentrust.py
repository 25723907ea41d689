"""EigenTrust (Kamvar, Schlosser and Garcia-Molina): trust flows along good reports.

Nobody is trusted beforehand, so what leaks is spread evenly. As in its distributed form, the vector
takes a few steps with each round of reports, and does not start again.
"""

from collections.abc import Sequence

import numpy as np

from cdna.numeric.arrays import Floats, Ints, Rows, grown
from cdna.numeric.kernels import kernel
from cdna.settings import TrustSettings
from cdna.trust.base import TrustModel
from cdna.trust.report_history import Feedback

_LEAK, _STEPS = 0.15, 2
_HALFWAY_RANK = 0.25
"""The rank, as a share of the mean, at which trust is 0.5. Praise from nobody leaves less."""


class EigenTrust(TrustModel):
    saved_arrays = ("balance", "rank")

    def __init__(self, settings: TrustSettings) -> None:
        super().__init__(settings)
        self.balance, self.rank = np.zeros(0), np.zeros(0)
        """Good reports less bad ones for each pair, and each user's rank."""

    def add_user(self, qos_class: int) -> None:
        super().add_user(qos_class)
        self.rank = grown(self.rank, len(self.history.users))

    def learn(self, feedback: Sequence[Feedback]) -> None:
        numbers, reports = self.history.learn(feedback)
        known = self.history.state()
        self.balance = grown(self.balance, len(known["pairs"]))
        np.add.at(
            self.balance, numbers, np.where(reports[:, 2] >= self.settings.passing_share, 1, -1)
        )
        given, inflow = np.empty((2, len(known["users"])))
        _spread(known["users"], known["pairs"], self.balance, self.rank, given, inflow)

    def standing(self, users: Ints, time_s: float) -> Floats:
        rank, known = self.rank[users], self.history.users["reports_on"][users] > 0
        return np.where(known, rank / (rank + _HALFWAY_RANK), self.settings.prior)


@kernel
def _spread(
    users: Rows, pairs: Rows, balance: Floats, rank: Floats, given: Floats, inflow: Floats
) -> None:
    """Among the users who have been reported on, whose ranks average 1."""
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
                rank[user] = _LEAK + (1 - _LEAK) * inflow[user] * count / max(total, 1e-12)
