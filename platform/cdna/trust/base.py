"""The base class of every trust model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from cdna.numeric.arrays import Floats, Ints, Rows
from cdna.settings import TrustSettings
from cdna.trust.report_history import Feedback, ReportHistory


class TrustModel(ABC):
    """Computes trust from recorded reports alone, so that an auditor can recompute it.

    A subclass must define `standing`. It can also define `learn`, `add_user` and `trust`.

    A query must not change the model, and its answer for one user must not depend on which other
    users are in the same query.
    """

    saved_arrays: tuple[str, ...] = ()
    """The attributes in which a subclass keeps arrays of its own. Checkpoints store these names.

    A plug-in may leave this empty. Its checkpoints then store all the reports instead.
    """

    def __init__(self, settings: TrustSettings) -> None:
        self.settings = settings
        self.history = ReportHistory(settings.newest_weight)

    def add_user(self, qos_class: int) -> None:
        """Add a user, who gets the next number."""
        self.history.add_user(qos_class)

    def learn(self, feedback: Sequence[Feedback]) -> None:
        """Take in one round's reports."""
        self.history.learn(feedback)

    @abstractmethod
    def standing(self, users: Ints, time_s: float) -> Floats:
        """Return the market's overall trust in each user, which sets its η or σ."""

    def trust(self, observers: Ints, subjects: Ints, time_s: float) -> Floats:
        """Return the trust of `observers[n]` in `subjects[n]`. By default that is its standing."""
        return self.standing(subjects, time_s)

    def vested_standing(self, users: Ints, time_s: float) -> Floats:
        """Return each user's η or σ, before it is clamped. A plug-in's is always `standing`."""
        return self.standing(users, time_s)

    def reliability(self, users: Ints) -> Floats:
        """Return the moving average of the reports on each user."""
        return np.asarray(self.history.users["reliability"][users])

    def state(self) -> dict[str, Rows]:
        """Return all that the model has learnt, as named arrays."""
        return self.history.state() | {name: getattr(self, name) for name in self.saved_arrays}

    def load_state(self, state: Mapping[str, Rows]) -> None:
        """Make this new model continue from the `state` of another."""
        self.history.load_state(state)
        vars(self).update({name: state[name] for name in self.saved_arrays})
