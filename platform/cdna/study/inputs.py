"""Turning the arguments of a replay or a sweep into its settings and its trace."""

import logging
import sys
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from cdna.documents.progress import OnProgress, reporter
from cdna.documents.reading import read_toml
from cdna.documents.wording import printable, suggestion
from cdna.engine import check_settings
from cdna.errors import InputError
from cdna.settings import Settings, changed, load_settings, parse_assignments
from cdna.simulation.measured_channels import with_spectrum
from cdna.simulation.plug_ins import load_plug_ins
from cdna.traces.reader import read_trace
from cdna.traces.spectrum.channels import SpectrumOptions
from cdna.traces.spectrum.reader import read_spectrum
from cdna.traces.table import ReadOptions, Source
from cdna.traces.trace import Trace
from cdna.traces.window import Window

if TYPE_CHECKING:
    from pandas import DataFrame

PathArgument: TypeAlias = str | PathLike[str]
TableArgument: TypeAlias = "PathArgument | DataFrame"
TraceArgument: TypeAlias = "TableArgument | Sequence[TableArgument]"
SettingsArgument: TypeAlias = Mapping[str, Any] | PathArgument | None

log = logging.getLogger("cdna")


class Options(TypedDict, total=False):
    """The keywords that replays and sweeps share. Each is the command's option of that name."""

    set: Mapping[str, Any] | Sequence[str] | None
    scheme: str | None
    round: int | str | timedelta | None
    round_s: int | str | timedelta | None
    """The same as `round`, under the name of its setting."""
    seed: int | None
    columns: str | Sequence[str] | Mapping[str, str] | None
    time_format: str | None
    encoding: str | None
    sites: "TableArgument | None"
    sellers: "TraceArgument | None"
    lat_first: bool
    lon_first: bool
    since: str | date | None
    until: str | date | None
    spectrum: "TraceArgument | None"
    band: str | Sequence[float] | None
    channel_mhz: float | None
    threshold_db: float | None


def chosen_settings(
    settings: SettingsArgument, options: Options, defaults: Settings | None = None
) -> Settings:
    """Return `defaults`, overridden by `settings`, `set` and the other options.

    These are the user's own settings, so the plug-ins that they name are imported.
    """
    for name in sorted(options.keys() - Options.__optional_keys__):
        hint = suggestion(name, Options.__annotations__)
        raise TypeError(f"unexpected keyword argument {name!r}. {hint}")
    source = Path(settings) if isinstance(settings, str | PathLike) else settings
    named = {name: options.get(name) for name in ("scheme", "seed", "round_s")}
    if options.get("round") is not None:
        named["round_s"] = options["round"]
    chosen = changed(load_settings(source, defaults), _assigned(options), "`set=`")
    return usable(changed(chosen, {k: v for k, v in named.items() if v is not None}, "the options"))


def usable(settings: Settings) -> Settings:
    """Load the plug-ins of the user's own `settings`, and refuse any that no market can run on."""
    load_plug_ins(settings)
    check_settings(settings)
    return settings


def chosen_trace(
    trace: TraceArgument, settings: Settings, options: Options, progress: bool | OnProgress = False
) -> Trace:
    """Read the trace as the options say. `progress` is as for `reporter`, in megabytes."""
    if not (sources := _sources(trace)):
        raise InputError("the list of traces is empty. Give a file or a DataFrame.")
    columns, sites, sellers = options.get("columns"), options.get("sites"), options.get("sellers")
    if isinstance(columns, Mapping):
        columns = [f"{field}={title}" for field, title in columns.items()]
    how = ReadOptions(
        columns if columns is None or isinstance(columns, str) else ",".join(columns),
        options.get("time_format"),
        options.get("encoding"),
        None if sites is None else _source(sites),
        None if sellers is None else _sources(sellers),
        settings.devices,
        Window.between(options.get("since"), options.get("until")),
        _lat_first(options),
    )
    return read_trace(sources, how, reporter(progress, "Reading", "MB"))


def chosen_inputs(
    trace: TraceArgument,
    settings: SettingsArgument,
    chosen: Settings,
    options: Options,
    progress: bool | OnProgress = False,
) -> tuple[Trace, Settings]:
    """Read the trace with its measured spectrum, if any, and fit the `chosen` settings to that.

    `settings` is the argument that they were chosen from.
    """
    asked = SpectrumOptions.of(
        options.get("band"), options.get("channel_mhz"), options.get("threshold_db")
    )
    given = options.get("spectrum")
    if not (sources := [] if given is None else _sources(given)) and asked != SpectrumOptions():
        raise InputError("`band=`, `channel_mhz=` and `threshold_db=` go with `spectrum=`.")
    read = chosen_trace(trace, chosen, options, progress)
    if not sources:
        return read, chosen
    how = ReadOptions(encoding=options.get("encoding"), lat_first=_lat_first(options))
    spectrum = read_spectrum(sources, asked, how, reporter(progress, "Reading spectrum", "MB"))
    stated = read_toml(Path(settings)) if isinstance(settings, str | PathLike) else settings or {}
    if "channels" in {*stated, *_assigned(options)} and chosen.channels != spectrum.channels:
        raise InputError(
            f"the settings have channels={chosen.channels}, and `spectrum=` gives "
            f'{spectrum.channels}. Leave that setting out, or pass `set="channels='
            f'{spectrum.channels}"`.'
        )
    fitted = changed(chosen, {"channels": spectrum.channels})
    return with_spectrum(read, spectrum, chosen.round_s), fitted


def tell_notes(trace: Trace) -> None:
    """Log, as warnings, what the reader of `trace` had to assume."""
    for note in trace.notes:
        log.warning("%s", printable(note))


def _assigned(options: Options) -> Mapping[str, Any]:
    assigned = options.get("set") or {}
    if isinstance(assigned, Mapping):
        return assigned
    return parse_assignments([assigned] if isinstance(assigned, str) else assigned)


def _lat_first(options: Options) -> bool | None:
    if options.get("lat_first") and options.get("lon_first"):
        raise InputError("`lat_first=` and `lon_first=` contradict each other. Pass only one.")
    return options.get("lat_first") or (False if options.get("lon_first") else None)


def _sources(tables: Any) -> list[Source]:
    is_list = isinstance(tables, Sequence) and not isinstance(tables, str)
    return [_source(table) for table in (tables if is_list else [tables])]


def _source(table: Any) -> Source:
    if isinstance(table, str | PathLike):
        return Path(table)
    if "pandas" not in sys.modules or not isinstance(table, sys.modules["pandas"].DataFrame):
        raise InputError(f"a table must be a path or a DataFrame, not {type(table).__name__}.")
    frame: DataFrame = table
    return frame
