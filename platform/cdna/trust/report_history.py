"""Who has reported on whom: the evidence that trust models weigh."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cdna.numeric.arrays import NONE, Floats, Ints, Rows, grown
from cdna.numeric.kernels import kernel


class Feedback(NamedTuple):
    """One report, and the volume and time of its trade. Users are numbered from 0 as added."""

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
        ("newest_pair", np.int64),  # Starts the linked list of pairs with this user as subject.
        ("newest_own_pair", np.int64),  # Starts the linked list of pairs with it as author.
    ]
)
"""One user: the moving average of the reports on it, and the counts of reports on and by it."""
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
"""One author's reports on one subject. `older_pair` is the next pair in the subject's linked list,
and `older_own_pair` the next in the author's. Each list ends with NONE."""


class ReportHistory:
    """Moving averages of reports: one for each user, and one for each author and subject."""

    def __init__(self, newest_weight: float) -> None:
        self._newest_weight = newest_weight
        self._user_count = 0
        self._pair_of: dict[tuple[int, int], int] = {}
        self.users: Rows = np.zeros(0, USER)
        self.pairs: Rows = np.zeros(0, PAIR)

    def add_user(self, qos_class: int) -> None:
        """Add a user with no reports, who gets the next number."""
        self.users = grown(self.users, self._user_count + 1)
        # A newcomer starts with reliability 1, since nobody has seen it fail. As an observer in
        # eq. 32, it therefore holds others to the full standard.
        self.users[self._user_count] = (qos_class, 1.0, 0, 0, NONE, NONE)
        self._user_count += 1

    def learn(self, feedback: Sequence[Feedback]) -> tuple[Ints, Floats]:
        """Add one round's reports to the moving averages.

        Returns the number of each report's pair, and the reports as rows with the columns of
        `Feedback`. A model that keeps more than these averages needs both.
        """
        self.pairs = grown(self.pairs, len(self._pair_of) + len(feedback))
        numbers = np.array(
            [self._pair_of.setdefault((f.author, f.subject), len(self._pair_of)) for f in feedback],
            np.int64,
        )
        reports = np.array(feedback, float).reshape(-1, len(Feedback._fields))
        _learn(self.users, self.pairs, numbers, reports, self._newest_weight)
        return numbers, reports

    def state(self) -> dict[str, Rows]:
        """Return the rows of users and pairs that are in use, without the spare rows after them."""
        return {"users": self.users[: self._user_count], "pairs": self.pairs[: len(self._pair_of)]}

    def load_state(self, state: Mapping[str, Rows]) -> None:
        """Replace this history with the one that another's `state` returned."""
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
