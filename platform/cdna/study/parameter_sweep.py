"""`cdna.sweep`: the same trace replayed under many settings and seeds."""

import json
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from math import nan
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from cdna.documents.progress import OnProgress, reporter
from cdna.documents.wording import printable
from cdna.errors import InputError
from cdna.numeric.threads import thread_count
from cdna.simulation.assumptions import assumptions
from cdna.study.cases import PlannedRun, checked_axes, described, planned_runs
from cdna.study.inputs import (
    Options,
    PathArgument,
    SettingsArgument,
    TraceArgument,
    chosen_inputs,
    chosen_settings,
    chosen_trace,
    log,
    tell_notes,
)
from cdna.study.sweep_folder import Result, SweepFolder, SweepManifest
from cdna.study.tasks import RESULT_COLUMNS, SharedInputs, Traces, reading_key, single_values

if TYPE_CHECKING:
    from distributed import Client

_OF_DRAWN_CHANNELS = (
    "channels",
    "devices.channel_busy_share",
    "devices.channel_spell_s",
    "devices.availability_range",
)


def sweep(
    trace: TraceArgument,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] | None = None,
    *,
    settings: SettingsArgument = None,
    out: PathArgument | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    resume: bool = False,
    progress: bool | OnProgress = True,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Replay a trace for every combination of the varied settings, with every seed.

    Args:
        trace: a path, a DataFrame, or a list of them.
        vary: the values to try for each setting, such as `{"channels": [1, 3, 5]}`.
        seeds: how many seeds each case gets, or a list of them. The default is one.
        settings: the settings that all runs start from, as for `cdna.replay`.
        out: a new folder for `results.csv`, the report and its figures.
        workers: how many local processes to use. The default is one for each core.
        scheduler: the address or the `Client` of a Dask cluster, to use in their place.
        resume: whether to go on with the sweep in `out`. Its failed runs are tried again.
        progress: False for silence, or a function to call with the runs done and their total.
        options: the other options of `cdna sweep`, such as `sellers` and `since`.

    Returns:
        The content of `results.csv`, with a row for each run. A run that failed has an `error`.

    Raises:
        InputError: before any run, if a key, a value, the trace or the folder cannot be used.
        ServiceError: if the scheduler cannot be reached.
    """
    _check_choices(out, resume, workers, scheduler)
    base = chosen_settings(settings, options)
    axes = checked_axes(base, {} if vary is None else vary, seeds)
    runs, folder = planned_runs(base, axes), None if out is None else SweepFolder(Path(out))
    if folder:
        folder.check_free(resume)
    read, base = chosen_inputs(trace, settings, base, options, bool(progress))
    if read.spectrum:
        _check_not_measured(axes)
        runs = planned_runs(base, axes)
    traces: Traces = {reading_key(base): read}
    for each in (run.settings for run in runs):
        if reading_key(each) not in traces:
            other = chosen_trace(trace, each, options, bool(progress))
            traces[reading_key(each)] = replace(other, spectrum=read.spectrum)
    tell_notes(read)
    inputs = SharedInputs(partial(single_values, traces), [run.settings for run in runs])

    with ExitStack() as stack:
        manifest = SweepManifest(trace_sha256=read.fingerprint(), settings=base, vary=axes)
        keep = stack.enter_context(folder.writing(manifest, resume)) if folder else None
        results = {k: r for k, r in (folder.kept() if folder else {}).items() if "error" not in r}
        # The first seeds run first, so that a sweep which is cut short has all cases to compare.
        due = sorted((r for r in runs if r.key not in results), key=lambda r: r.values["seed"])
        advance = reporter(progress, "Sweeping", "runs")
        advance(len(results), len(runs))
        name = folder.name_on_a_cluster(manifest) if folder else None
        with closing(_results(inputs, due, scheduler, workers, name)) as ended:
            for run, result in ended:
                results[run.key] = result
                if keep:
                    keep(run.key, result)
                if "error" in result:
                    failure = f"The run with {described(run.values)} failed: {result['error']}"
                    log.warning("%s", printable(failure))
                advance(len(results), len(runs))
        rows = _rows(runs, results)
        table = pd.DataFrame({k: [nan if r[k] is None else r[k] for r in rows] for k in rows[0]})
        if folder:
            from cdna.report.sweep_page import write_sweep_report

            folder.write_results(rows)
            write_sweep_report(table, folder.path, base, assumptions(read, base), read.measured)
    return table


def _check_choices(out: object, resume: bool, workers: int | None, scheduler: object) -> None:
    if resume and out is None:
        raise InputError("`resume=True` needs the `out=` of the sweep to go on with.")
    if workers is not None and scheduler is not None:
        raise InputError("`workers=` starts local processes, so it cannot go with `scheduler=`.")
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"`workers=` is {workers}. It must be a whole number, at least 1.")


def _check_not_measured(keys: Iterable[str]) -> None:
    """Refuse to vary a setting that measured channels take the place of."""
    for key in (key for key in keys if key in _OF_DRAWN_CHANNELS):
        raise InputError(f"`vary=`: {key} has no effect with `spectrum=`. Leave one of them out.")


def _results(
    inputs: SharedInputs,
    runs: Sequence[PlannedRun],
    scheduler: "str | Client | None",
    workers: int | None,
    name: str | None,
) -> Generator[tuple[PlannedRun, Result], None, None]:
    """Yield each run with its result. Dask is loaded and started only if there is a run to make."""
    if runs:
        from cdna.study.cluster import connected, results_from

        with connected(scheduler, min(workers or thread_count(), len(runs))) as client:
            yield from results_from(client, inputs, runs, name)


def _rows(runs: Sequence[PlannedRun], results: Mapping[str, Result]) -> list[dict[str, Any]]:
    """Return the rows of `results.csv`. A setting whose value is a list is written as JSON."""
    rows = []
    for run in runs:
        values = {k: json.dumps(v) if isinstance(v, tuple) else v for k, v in run.values.items()}
        rows.append(values | dict.fromkeys(RESULT_COLUMNS) | results[run.key] | values)
    return rows
