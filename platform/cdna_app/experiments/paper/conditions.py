"""The settings of an evaluation: the paper's, with the changes that the user names."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from cdna.documents.reading import read_toml
from cdna.errors import InputError
from cdna.schemes import BUILT_IN
from cdna.settings import (
    FORMAT_VERSION,
    MarketSettings,
    Settings,
    changed,
    flattened,
    load_settings,
)
from cdna.simulation.plug_ins import load_plug_ins

PAPER = Settings(market=MarketSettings())
"""The defaults of an evaluation. Its market has a snapshot's defaults, and not a replay's."""

_USED = (
    *("seed", "scheme", "channels", "market.", "trust."),
    *("devices.reliable_range", "devices.unreliable_range", "devices.availability_range"),
    *("devices.plan_price", "devices.energy_cost"),
)
"""The settings that the experiments read. A name that ends in a dot stands for its whole table."""
_REPLAYS_ONLY = ("market.keep_bonus", "market.solver_nodes", "trust.half_life_s")
_HIGHEST_SEED = 2**30
"""The seed of a run has this one above the 32 bits of the run's number, and must fit in 63 bits."""


class Conditions(NamedTuple):
    """The settings of an evaluation, with notes on those that do less than the user may expect."""

    settings: Settings = PAPER
    notes: tuple[str, ...] = ()

    def in_force(self) -> dict[str, Any]:
        """Return the value of every setting that the evaluation uses, by its dotted name."""
        return {
            name: value
            for name, value in flattened(self.settings).items()
            if not _why_unused(name, self.settings)
        }

    def changes(self) -> dict[str, Any]:
        """Return the settings in force that differ from the paper's, apart from the seed."""
        paper = flattened(PAPER)
        return {
            name: value
            for name, value in self.in_force().items()
            if value != paper[name] and name != "seed"
        }

    def to_toml(self) -> str:
        """Return the settings in force as a file that `--settings` can read."""
        document: dict[str, Any] = {"version": FORMAT_VERSION}
        for name, value in self.in_force().items():
            table, _, key = name.rpartition(".")
            (document.setdefault(table, {}) if table else document)[key] = value
        return tomli_w.dumps(document)


def load_conditions(path: Path | None, options: Mapping[str, Any]) -> Conditions:
    """Apply the file at `path` and then `options` to the paper's settings, and load plug-ins.

    Raises:
        InputError: if a setting is unknown or out of range, or names an unknown plug-in.
    """
    load_settings(path)  # This checks the file's version, whose defaults are not wanted here.
    table = read_toml(path) if path else {}
    table.pop("version", None)
    settings = changed(changed(PAPER, table, str(path)), options, "the options")
    if settings.seed > _HIGHEST_SEED:
        raise InputError(f"the seed is {settings.seed}, and can be at most {_HIGHEST_SEED} here.")
    load_plug_ins(settings)
    return Conditions(settings, _notes(settings, [*_names(table), *_names(options)]))


def _names(changes: Mapping[str, Any]) -> list[str]:
    """Return the dotted name of each setting in `changes`, whose keys are nested or dotted."""
    return [
        f"{key}.{inner}" if inner else key
        for key, value in changes.items()
        for inner in (value if isinstance(value, dict) else [""])
    ]


def _notes(settings: Settings, named: Iterable[str]) -> tuple[str, ...]:
    """Return a note for each reason why some of the `named` settings have little or no effect."""
    unused: dict[str, list[str]] = {}
    for name in dict.fromkeys(named):
        if reason := _why_unused(name, settings):
            unused.setdefault(reason, []).append(name)
    notes = [f"Not used, since {reason}: {', '.join(names)}." for reason, names in unused.items()]
    if settings.channels != PAPER.channels:
        notes.append(
            "channels applies to Figs. 4 and 6 to 9. The other experiments set their own channels."
        )
    return tuple(notes)


def _why_unused(name: str, settings: Settings) -> str:
    """Return why the setting called `name` has no effect under `settings`, or "" if it has one."""
    if name in _REPLAYS_ONLY or not name.startswith(_USED):
        return "the evaluation replays no trace"
    if name == "scheme" and settings.scheme in BUILT_IN:
        return "every built-in scheme is compared anyway"
    if name == "market.offload_value" and settings.market.accounting != "cash":
        return "market.accounting is not cash"
    if name == "market.shadowing_db" and settings.market.radio == PAPER.market.radio:
        return "the path_loss model has no shadowing"
    if name == "trust.passing_share" and settings.trust.model in ("paper", "autonomous", "none"):
        return f"the trust model {settings.trust.model} counts no complaints"
    return ""
