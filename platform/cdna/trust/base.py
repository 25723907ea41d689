"""What every trust model provides."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from cdna.numeric.arrays import Floats, Ints, Rows


class Feedback(NamedTuple):
    """One report, with what was at stake. Users are numbered from 0 as they are added."""

    author: int
    subject: int
    share: float
    volume_gb: float
    time_s: float


class TrustModel(Protocol):
    """A function of recorded history alone, so that an auditor can recompute it.

    Asking never changes a model, and no answer depends on what else is asked with it.
    """

    def add_user(self, qos_class: int) -> None: ...

    def learn(self, feedback: Sequence[Feedback]) -> None: ...

    def trust(self, observers: Ints, subjects: Ints, time_s: float) -> Floats:
        """Each observer's trust in the subject beside it."""

    def standing(self, users: Ints, time_s: float) -> Floats:
        """The trust in each user on which the operators base η and σ."""

    def reliability(self, users: Ints) -> Floats:
        """The moving average of the reports on each user."""

    def state(self) -> dict[str, Rows]:
        """All that the model has learnt."""

    def load_state(self, state: Mapping[str, Rows]) -> None:
        """In a new model: go on from another's `state`."""
