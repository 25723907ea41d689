"""Who has reported on whom: the evidence that trust models weigh."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cdna.numeric.arrays import NONE, Floats, Ints, Rows, grown
from cdna.numeric.kernels import kernel


class Feedback(NamedTuple):
    """One report, and the volume that it is about. Users are numbered from 0 as they are added."""

    author: int
    subject: int
    share: float
    volume_gb: float
    time_s: float


USER = np.dtype(
    [
        ("qos_class", np.int64),
        ("reliability", np.float64),
        ("reports_on", np.int64),
        ("reports_by", np.int64),
        ("newest_pair", np.int64),  # Heads the chain of pairs that have this user as subject.
        ("newest_own_pair", np.int64),  # And the chain of those that have it as author.
    ]
)
PAIR = np.dtype(
    [
        ("author", np.int64),
        ("subject", np.int64),
        ("reliability", np.float64),
        ("reports", np.int64),
        ("time_s", np.float64),
        ("older_pair", np.int64),
        ("older_own_pair", np.int64),
    ]
)


class ReportHistory:
    """Moving averages of reports: one for each user, and one for each author and subject."""

    def __init__(self, newest_weight: float) -> None:
        self._newest_weight = newest_weight
        self._user_count = 0
        self._pair_of: dict[tuple[int, int], int] = {}
        self.users: Rows = np.zeros(0, USER)
        self.pairs: Rows = np.zeros(0, PAIR)

    def add_user(self, qos_class: int) -> None:
        self.users = grown(self.users, self._user_count + 1)
        # Nobody has seen a newcomer fail, so it holds others to the full standard in eq. 32.
        self.users[self._user_count] = (qos_class, 1.0, 0, 0, NONE, NONE)
        self._user_count += 1

    def learn(self, feedback: Sequence[Feedback]) -> tuple[Ints, Floats]:
        """Returns each report's pair, and the reports as rows, for a model that keeps more."""
        self.pairs = grown(self.pairs, len(self._pair_of) + len(feedback))
        numbers = np.array(
            [self._pair_of.setdefault((f.author, f.subject), len(self._pair_of)) for f in feedback],
            np.int64,
        )
        reports = np.array(feedback, float).reshape(-1, len(Feedback._fields))
        _learn(self.users, self.pairs, numbers, reports, self._newest_weight)
        return numbers, reports

    def state(self) -> dict[str, Rows]:
        return {"users": self.users[: self._user_count], "pairs": self.pairs[: len(self._pair_of)]}

    def load_state(self, state: Mapping[str, Rows]) -> None:
        self.users, self.pairs = state["users"], state["pairs"]
        self._user_count = len(self.users)
        pairs = self.pairs[["author", "subject"]].tolist()
        self._pair_of = {pair: number for number, pair in enumerate(pairs)}


@kernel
def _learn(users: Rows, pairs: Rows, numbers: Ints, reports: Floats, weight: float) -> None:
    for row, number in enumerate(numbers):
        author, subject, share = int(reports[row, 0]), int(reports[row, 1]), reports[row, 2]
        pair, user = pairs[number], users[subject]
        if pair.reports == 0:
            pair.author, pair.subject = author, subject
            pair.older_pair, user.newest_pair = user.newest_pair, number
            pair.older_own_pair = users[author].newest_own_pair
            users[author].newest_own_pair = number
        pair.reliability += (weight if pair.reports else 1.0) * (share - pair.reliability)
        user.reliability += (weight if user.reports_on else 1.0) * (share - user.reliability)
        pair.time_s = max(pair.time_s, reports[row, 4]) if pair.reports else reports[row, 4]
        pair.reports += 1
        user.reports_on += 1
        users[author].reports_by += 1
