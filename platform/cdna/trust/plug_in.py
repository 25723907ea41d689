"""Running a user's trust model: its answers are checked, and checkpoints keep its state."""

import inspect
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from cdna.documents.wording import plural, quoted
from cdna.numeric.arrays import Floats, Ints, Rows
from cdna.plugins import PluginError
from cdna.settings import TrustSettings
from cdna.trust.base import TrustModel
from cdna.trust.report_history import Feedback

_OWN = "own."
"""The prefix under which a checkpoint stores the arrays that the user's model saves itself."""
_REPORT = np.dtype([*Feedback.__annotations__.items()])


def adapted(model_class: object) -> Callable[[TrustSettings], TrustModel]:
    """Return a function that makes a `PlugInModel`, or raise `TypeError` for an unfit class."""
    if not (isinstance(model_class, type) and issubclass(model_class, TrustModel)):
        raise TypeError("it must be a subclass of cdna.TrustModel")
    if inspect.isabstract(model_class):
        raise TypeError(f"it must define {' and '.join(sorted(model_class.__abstractmethods__))}")
    return partial(PlugInModel, model_class)


class PlugInModel(TrustModel):
    """Stands between a market and a user's model.

    Reliability comes from this class's own history and never from the user's model, so an auditor
    who lacks the plug-in can still recompute it.

    If the user's model saves no arrays, the state is a log of everything that it was told, and
    loading that state tells a new model the same.
    """

    def __init__(self, model_class: type[TrustModel], settings: TrustSettings) -> None:
        super().__init__(settings)
        with self._calling("__init__"):
            self._model = model_class(settings)
        self._logs = not self._model.saved_arrays and model_class.state is TrustModel.state
        self._reports = [np.zeros(0, _REPORT)]
        self._calls: list[tuple[int, int]] = []
        """For each call of `learn`, how many users there were and how many reports it got."""
        self.state()  # A state that cannot be saved is refused now, not at the first checkpoint.

    def add_user(self, qos_class: int) -> None:
        """Add a user to the user's model."""
        super().add_user(qos_class)
        with self._calling("add_user"):
            self._model.add_user(qos_class)

    def learn(self, feedback: Sequence[Feedback]) -> None:
        """Pass one round's reports to the user's model, unless there are none."""
        if not feedback:
            return
        super().learn(feedback)
        if self._logs:
            self._reports.append(np.array(list(feedback), _REPORT))
            self._calls.append((len(self.history.state()["users"]), len(feedback)))
        with self._calling("learn"):
            self._model.learn(feedback)

    def standing(self, users: Ints, time_s: float) -> Floats:
        """Return the standing that the user's model gives each user."""
        return self._shares("standing", [users], time_s)

    def trust(self, observers: Ints, subjects: Ints, time_s: float) -> Floats:
        """Return the trust that the user's model gives each pair."""
        return self._shares("trust", [observers, subjects], time_s)

    def state(self) -> dict[str, Rows]:
        """Return the history, with either the log or the arrays that the user's model saves."""
        if self._logs:
            self._reports = [np.concatenate(self._reports)]
            calls = np.array(self._calls, np.int64)
            return super().state() | {"reports": self._reports[0], "calls": calls}
        with self._calling("state"):
            arrays = dict(self._model.state())
        for name, array in arrays.items():
            if not isinstance(array, np.ndarray) or array.dtype.hasobject:
                raise self._error(f"saves {quoted(name)}, which is not a NumPy array of numbers")
        return super().state() | {_OWN + name: array for name, array in arrays.items()}

    def load_state(self, state: Mapping[str, Rows]) -> None:
        """Make this new model continue from the `state` of another."""
        if "calls" in state:
            self._repeat(state)
            return
        if self._logs:
            raise self._error("no longer saves the arrays that its checkpoint holds")
        super().load_state(state)
        own = {name.removeprefix(_OWN): state[name] for name in state if name.startswith(_OWN)}
        with self._calling("load_state"):
            self._model.load_state(own)

    def _repeat(self, state: Mapping[str, Rows]) -> None:
        """Repeat the logged calls of `add_user` and `learn`, in their order."""
        classes, added, learnt = state["users"]["qos_class"].tolist(), 0, 0
        for users, reports in [*state["calls"].tolist(), (len(classes), 0)]:
            for qos_class in classes[added:users]:
                self.add_user(qos_class)
            rows = state["reports"][learnt : learnt + reports].tolist()
            self.learn(list(map(Feedback._make, rows)))
            added, learnt = users, learnt + reports

    def _shares(self, method: str, columns: list[Ints], time_s: float) -> Floats:
        """Query the user's model, and refuse any answer but one share for each row of `columns`."""
        if not (count := len(columns[0])):
            return np.zeros(0)
        with self._calling(method):
            answer = getattr(self._model, method)(*(each.copy() for each in columns), time_s)
            shares = np.asarray(answer)
        if shares.dtype.kind not in "biuf":
            raise self._error(f"must return numbers from {method}, and returned {quoted(answer)}")
        if shares.shape != (count,):
            raise self._error(
                f"must return {plural(count, 'share')} from {method}, one for each user that it "
                f"was asked about, and returned the shape {shares.shape}"
            )
        shares = shares.astype(np.float64)
        # A mean of shares can exceed 1 by a rounding error. NaN fails both comparisons.
        if (wrong := shares[~((shares >= -1e-9) & (shares <= 1 + 1e-9))]).size:
            raise self._error(
                f"must return shares from 0 to 1 from {method}, and returned {wrong[0]:g}"
            )
        return shares

    @contextmanager
    def _calling(self, method: str) -> Iterator[None]:
        """Turn whatever the user's `method` raises into an error that says where it arose."""
        try:
            yield
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            raise self._error(
                f"failed in {method}, at line {frame.lineno} of {Path(frame.filename).name}: "
                f"{type(error).__name__}: {error}"
            ) from error

    def _error(self, problem: str) -> PluginError:
        return PluginError(f"the trust model {quoted(self.settings.model)} {problem}.")
