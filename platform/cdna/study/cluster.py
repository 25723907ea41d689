"""Running many replays on Dask: in local processes, or on the user's own cluster."""

import logging
import secrets
import sys
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from queue import Empty, SimpleQueue
from typing import Any, Protocol, cast

import dask
from distributed import Client, KilledWorker, LocalCluster, WorkerPlugin, get_worker

from cdna.documents.wording import quoted
from cdna.errors import InputError, ServiceError
from cdna.runs.interrupts import children_spared_ctrl_c
from cdna.settings import Settings
from cdna.study.cases import PlannedRun
from cdna.study.inputs import log
from cdna.study.sweep_folder import Result

_CONNECT_S = 10
_POLL_S = 2
"""How often a sweep looks for workers that have joined or left, while no run ends."""
_LOCAL_CONFIG = {
    "distributed.scheduler.allowed-failures": 0,  # `_results` gives a run its second try.
    "distributed.worker.profile.enabled": False,
    "distributed.logging": {"distributed": "critical"},
    # Dask's own timers would otherwise take a tenth of a core from the runs.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.memory.monitor-interval": "10s",
}


class Replayer(Protocol):
    """What a worker needs to make runs, such as a `SharedInputs`. It is sent to each one once."""

    def result_of(self, settings: Settings) -> Result:
        """Make the run with `settings`, and return its values, or only its `error`."""


class _Inputs(WorkerPlugin):
    """Holds the runs' inputs. The scheduler gives it once to each worker, even to a later one."""

    def __init__(self, inputs: Replayer) -> None:
        self.inputs = inputs


def _replay(name: str, settings: Settings) -> Result:
    return cast(_Inputs, get_worker().plugins[name]).inputs.result_of(settings)


@contextmanager
def connected(scheduler: str | Client | None, workers: int) -> Iterator[Client]:
    """Provide a client of `scheduler` or, if that is None, of this many new local `workers`."""
    if isinstance(scheduler, Client):
        yield scheduler
        return
    with ExitStack() as stack:
        cluster = stack.enter_context(_local_cluster(workers)) if scheduler is None else scheduler
        try:
            client = Client(cluster, timeout=_CONNECT_S, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"`scheduler=` is {quoted(scheduler)}: {error}. Write it as tcp://HOST:PORT."
            ) from None
        except OSError:
            raise ServiceError(
                f"no Dask scheduler answers at {quoted(scheduler)}. Start one with: dask scheduler."
            ) from None
        yield stack.enter_context(client)


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    """Run worker processes that listen only on loopback, and that end when this process does."""
    # A new process would run the user's script again, unless the script's module has this name.
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        with dask.config.set(_LOCAL_CONFIG), ExitStack() as stack:
            with children_spared_ctrl_c():
                cluster = LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                    env={"CDNA_THREADS": "1"} if workers > 1 else {},
                )
                stack.enter_context(cluster)
            yield cluster
    finally:
        main.__spec__ = spec


def results_from(
    client: Client, inputs: Replayer, runs: Sequence[PlannedRun], name: str | None
) -> Generator[tuple[PlannedRun, Result], None, None]:
    """Send `inputs` to the cluster once, and yield each of the `runs` with its result as it ends.

    The cluster keeps the inputs under `name`, or under a random one. A sweep that is resumed under
    the same name therefore replaces those that it left there when it was killed.
    """
    name = f"cdna-sweep-{name or secrets.token_hex(8)}"
    try:
        try:
            client.register_plugin(_Inputs(inputs), name=name)
        except ImportError as error:
            raise ServiceError(f"a worker cannot run replays: {error}. Install it there.") from None
        yield from _results(client, name, runs)
    except (OSError, CancelledError):
        raise ServiceError("the connection to the Dask scheduler was lost.") from None
    finally:
        if client.status == "running":
            with suppress(OSError, ValueError, KeyError):
                client.unregister_worker_plugin(name)


def _results(
    client: Client, name: str, runs: Sequence[PlannedRun]
) -> Iterator[tuple[PlannedRun, Result]]:
    """Keep every thread of the cluster busy, with no more runs on it than it has threads.

    A run can kill its worker, and other runs with it. So each run that dies is tried again at the
    end, alone, and fails only if it dies then too.
    """
    died = []
    for run, result in _attempts(client, name, runs):
        if result is None:
            died.append(run)
        else:
            yield run, result
    for run in died:
        ((_, result),) = _attempts(client, name, [run])
        yield run, result or {"error": "its worker's process died. It may have run out of memory."}


def _attempts(
    client: Client, name: str, runs: Sequence[PlannedRun]
) -> Iterator[tuple[PlannedRun, Result | None]]:
    """Yield each run as it ends, with its result, or with None if its worker died."""
    waiting, running, ended = deque(runs), dict[object, PlannedRun](), SimpleQueue[Any]()
    warned = False
    while waiting or running:
        if client.status != "running":
            raise CancelledError
        threads = sum(client.nthreads().values())
        while waiting and len(running) < max(threads, 1):
            future = client.submit(_replay, name, waiting[0].settings, pure=False)
            future.add_done_callback(ended.put)
            running[future.key] = waiting.popleft()
        try:
            future, result = ended.get(timeout=_POLL_S), None
        except Empty:
            if not (threads or warned or client.cluster):
                log.warning("The Dask scheduler has no workers. The sweep waits for one.")
                warned = True
            continue
        with suppress(KilledWorker):
            result = future.result()
        yield running.pop(future.key), result
