"""`cdna.replay`, and the steps that it shares with a replay onto a ledger."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Unpack

from cdna.documents.progress import OnProgress, reporter
from cdna.errors import InputError
from cdna.report.page import write_report
from cdna.runs.folder import Manifest, RunFolder
from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import ReplayLoop
from cdna.runs.output_folder import SCRATCH_PREFIX
from cdna.runs.outputs import writing_outputs
from cdna.settings import Settings, resuming_defaults
from cdna.simulation.feed import Feed
from cdna.study.inputs import (
    Options,
    PathArgument,
    SettingsArgument,
    TraceArgument,
    chosen_inputs,
    chosen_settings,
    tell_notes,
)
from cdna.study.run import Run
from cdna.traces.trace import Trace


def replay(
    trace: TraceArgument,
    settings: SettingsArgument = None,
    *,
    out: PathArgument | None = None,
    resume: bool = False,
    speed: float | None = None,
    progress: bool | OnProgress = True,
    **options: Unpack[Options],
) -> Run:
    """Replay a trace through the market, with no ledger.

    Args:
        trace: a path, a DataFrame, or a list of them.
        settings: the path of a settings file, or a dict such as `{"trust.model": "hardened"}`.
        out: a new folder in which to keep the run. Without it, nothing is left on disk.
        resume: whether to go on with the run in `out`, if it was cut short.
        speed: how many times faster than real time to run. By default, as fast as possible.
        progress: False for silence, or a function to call with the rounds done and their total.
        options: the other options of `cdna replay`, such as `sellers`, `since` and `seed`.

    Raises:
        InputError: if the trace, a setting or the folder cannot be used.
    """
    check_speed(speed)

    def fill(folder: RunFolder, read: Trace, chosen: Settings) -> None:
        manifest = Manifest(
            trace_sha256=read.fingerprint(), ledger="none", settings=chosen, users=read.users
        )
        with folder.writing(manifest, resume):
            if folder.finished:
                return
            feed = Feed(read, chosen)
            loop = ReplayLoop(feed, speed, reporter(progress, "Replaying", "rounds"))
            with writing_outputs(folder, feed, keep_trace=out is not None) as outputs:
                loop.run(InProcessMarkets(feed).close_round, outputs.sinks())
            summary = outputs.totals.summary(feed)
            if out is not None:
                write_report([(folder, summary)], folder.report)
            folder.finish(summary)

    return replayed(fill, trace, settings, options, out, resume, bool(progress))


def replayed(
    fill: Callable[[RunFolder, Trace, Settings], object],
    trace: TraceArgument,
    settings: SettingsArgument,
    options: Options,
    out: PathArgument | None,
    resume: bool,
    progress: bool,
    defaults: Settings | None = None,
) -> Run:
    """Check a replay's arguments, have `fill` write its folder, and return the run.

    The settings start from `defaults`, unless a run that is resumed began with others.
    """
    if out is None:
        if resume:
            raise InputError("`resume=True` needs the `out=` of the run to go on with.")
        with TemporaryDirectory(prefix=SCRATCH_PREFIX) as scratch:
            return replayed(
                fill, trace, settings, options, scratch, False, progress, defaults
            ).in_memory()
    folder = RunFolder(Path(out))
    if resume and folder.is_replay:
        defaults = resuming_defaults(folder.manifest().settings)
    chosen = chosen_settings(settings, options, defaults)
    folder.check_free(resume)
    read, chosen = chosen_inputs(trace, settings, chosen, options, progress)
    tell_notes(read)
    fill(folder, read, chosen)
    return Run(folder)


def check_speed(speed: float | None) -> None:
    """Refuse a pace at which a replay would never end."""
    if speed is not None and not speed >= 0.001:
        raise InputError(f"`speed=` is {speed:g}. It must be at least 0.001.")
