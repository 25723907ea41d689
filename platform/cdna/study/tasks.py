"""What is sent to the workers that run replays, and how a worker makes one run."""

import inspect
import pickle
import sys
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from types import ModuleType

import cloudpickle

from cdna.errors import CdnaError, InputError
from cdna.numeric.kernels import source_hash
from cdna.rules.payments import Parties
from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import ReplayLoop
from cdna.runs.sinks import archive_sink, records_sink
from cdna.runs.summary import Summary
from cdna.runs.totals import Totals
from cdna.settings import Settings
from cdna.simulation.feed import Feed
from cdna.simulation.plug_ins import REGISTRIES, names_in
from cdna.study.sweep_folder import Result
from cdna.traces.table import READING_SETTINGS
from cdna.traces.trace import Trace

_NOT_SINGLE = ("rows_skipped", "net", "unmatched", "measured", "assumed", "chain")
RESULT_COLUMNS = (
    *(name for name in Summary.__struct_fields__ if name not in _NOT_SINGLE),
    *(f"net.{party}" for party in Parties._fields),
    "error",
)
"""The columns of `results.csv` that follow the varied keys and the seed."""

Traces = dict[tuple[object, ...], Trace]
"""A trace as it is read under each combination of settings, by `reading_key`."""


def reading_key(settings: Settings) -> tuple[object, ...]:
    """Return the values of the settings that affect how a trace is read."""
    return tuple(getattr(settings.devices, name) for name in READING_SETTINGS)


class SharedInputs:
    """All that many runs have in common: the function that makes one, and the user's plug-ins."""

    def __init__(self, replay: Callable[[Settings], Result], runs: Iterable[Settings]) -> None:
        self._replay, self._source_hash = replay, _own_source_hash()
        named = {entry for settings in runs for entry in names_in(settings).items()}
        self._plug_ins = {
            (key, name): _pickled(name, REGISTRIES[key].plug_ins[name])
            for key, name in named
            if name in REGISTRIES[key].plug_ins
        }

    def result_of(self, settings: Settings) -> Result:
        """Make the run with `settings`. If that fails, the result has only its `error`."""
        try:
            if self._source_hash != _own_source_hash():
                raise InputError("the worker has another version of cdna-market than the client.")
            for key, name in self._plug_ins.keys() & names_in(settings).items():
                REGISTRIES[key].register(name, pickle.loads(self._plug_ins[key, name]))
            return self._replay(settings)
        except CdnaError as error:
            return {"error": str(error)}
        except (Exception, SystemExit) as error:  # A plug-in can raise anything.
            frame = traceback.extract_tb(error.__traceback__)[-1]
            where = f"in {frame.name}, line {frame.lineno}"
            return {"error": f"{type(error).__name__}: {error} ({where})"}


def single_values(traces: Traces, settings: Settings) -> Result:
    """Make one run of a sweep, and return its values for `RESULT_COLUMNS`."""
    summary = summary_of(traces[reading_key(settings)], settings)
    values = summary.to_dict() | {f"net.{party}": net for party, net in (summary.net or {}).items()}
    return {name: values[name] for name in RESULT_COLUMNS if name != "error"}


def summary_of(trace: Trace, settings: Settings) -> Summary:
    """Replay `trace` in this process, and keep nothing but the summary."""
    feed, totals = Feed(trace, settings), Totals()
    sinks = [totals.add_round, records_sink(totals.add_records), archive_sink(totals.add_archived)]
    ReplayLoop(feed).run(InProcessMarkets(feed).close_round, sinks)
    return totals.summary(feed)


def _own_source_hash() -> str:
    return source_hash(Path(str(files("cdna"))))


def _pickled(name: str, plug_in: object) -> bytes:
    """Pickle a plug-in. If its module is the user's own file, its code goes along too."""
    module = inspect.getmodule(plug_in)
    if module and _is_users_own(module):
        cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(Exception):  # The workers may still be able to import the module.
                return bytes(cloudpickle.dumps(plug_in))
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(plug_in))
    except Exception as error:
        raise InputError(f"the plug-in {name} cannot be sent to the workers: {error}.") from error


def _is_users_own(module: ModuleType) -> bool:
    """Return whether `module` is a file outside Python's installation and outside this package."""
    installed = (sys.prefix, sys.base_prefix, str(files("cdna")))
    file = getattr(module, "__file__", None)
    return file is not None and not any(map(Path(file).is_relative_to, installed))
