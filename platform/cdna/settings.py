"""Every setting, with its default and its range. `docs/settings.md` explains each.

A setting that was added after version 1 of the format has two defaults. Its field's own default is
how version 1 behaved, so stored settings that lack it keep their results. A new run starts from
`Settings()`, which has the current default.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import tomli_w
from msgspec import Meta

from cdna.documents.reading import read_toml
from cdna.documents.validation import Strict, validated
from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.model.behaviours import CHEATING
from cdna.model.ranges import Channels, Credits, Decibels, Gigabytes, Id, Share
from cdna.model.units import DAY_S

Metres = Annotated[float, Meta(ge=1, le=1e6)]
Positive = Annotated[float, Meta(gt=0, le=1e15)]
InnerShare = Annotated[float, Meta(ge=0.0001, le=0.9999)]
"""A share that is strictly between 0 and 1."""


FORMAT_VERSION = 2
ADDED_IN_VERSION_2 = {
    "market": ("accounting", "offload_value", "search", "keep_bonus", "isolate_groups"),
    "devices": ("max_price_share", "read_terms", "reliable_sellers", "isolate_draws"),
}


class MarketSettings(Strict, frozen=True):
    """The radio model and the rules of matching. These are a snapshot's `settings`."""

    bandwidth_mhz: Annotated[float, Meta(gt=0, le=1e5)] = 1.0
    transmit_snr: Positive = 8.1e9
    antenna_gain: Positive = 62.5
    path_loss_exponent: Annotated[float, Meta(ge=1, le=10)] = 4.0
    range_m: Metres = 500.0
    interference_range_m: Metres = 500.0
    max_spare_share: InnerShare = 0.9
    trust_threshold: Share = 0.5
    switch_margin: Credits = 0.01
    benefit_share: Annotated[float, Meta(gt=0, le=1000)] = 1.0
    max_iterations: Annotated[int, Meta(ge=0, le=100_000)] = 500
    max_preferences: Annotated[int, Meta(ge=0, le=10**6)] = 0
    agreement_tolerance: Annotated[float, Meta(gt=0, le=1e6)] = 1e-4
    solver_time_s: Annotated[float, Meta(gt=0, le=1e6)] = 30.0
    solver_nodes: Annotated[int, Meta(ge=1, le=10**9)] = 200
    accounting: Literal["paper", "cash"] = "paper"
    offload_value: Credits = 0.2
    search: Literal["warm_start", "full"] = "warm_start"
    keep_bonus: Annotated[float, Meta(ge=0, le=10)] = 0.5
    isolate_groups: bool = False


class TrustSettings(Strict, frozen=True):
    """How trust is computed from users' reports (Section VI)."""

    model: Id = "paper"
    prior: InnerShare = 0.7
    newest_weight: Share = 0.3
    direct_weight: Share = 0.7
    steepness: Annotated[float, Meta(ge=0, le=500)] = 20.0
    reference_share: Share = 0.8
    half_life_s: Positive = DAY_S / 2
    lowest_share: InnerShare = 0.05
    highest_share: InnerShare = 0.95
    passing_share: InnerShare = 0.8


class DeviceSettings(Strict, frozen=True):
    """How a replay draws, from its seed, the values that its trace does not give."""

    seller_share: Share = 1 / 3
    unreliable_share: Share = 0.2
    reliable_range: tuple[Share, Share] = (0.9, 1.0)
    unreliable_range: tuple[Share, Share] = (0.5, 0.9)
    reliability_jitter: Share = 0.05
    min_sinr_db: Annotated[tuple[Decibels, ...], Meta(min_length=1)] = (5.0, 10.0, 15.0, 20.0)
    plans_gb: Annotated[tuple[Gigabytes, ...], Meta(min_length=1)] = (10.0, 20.0, 50.0)
    spare_share: Share = 0.5
    plan_price: Credits = 1.0
    energy_cost: Credits = 0.0
    scatter_m: Annotated[float, Meta(ge=0, le=1e5)] = 150.0
    channel_busy_share: Share = 0.2
    channel_spell_s: Annotated[float, Meta(ge=1, le=1e9)] = 1800.0
    availability_range: tuple[Share, Share] = (0.5, 1.0)
    fixed_plan_gb: Gigabytes = 1000.0
    track_gap_s: Annotated[float, Meta(ge=0, le=1e7)] = 1800.0
    track_demand_share: Share = 0.8
    track_demand_gb: tuple[Gigabytes, Gigabytes] = (0.5, 5.0)
    max_price_share: Credits | Literal["none"] = "none"
    read_terms: bool = False
    reliable_sellers: bool = False
    isolate_draws: bool = False


class CheatSettings(Strict, frozen=True):
    """The share of a replay's users that cheats in each way. `docs/cheating.md` describes them."""

    on_off: Share = 0.0
    large_trades: Share = 0.0
    bad_mouthing: Share = 0.0
    ring: Share = 0.0
    swarm: Share = 0.0
    whitewashing: Share = 0.0
    non_paying: Share = 0.0
    wash_trading: Share = 0.0
    kept_share: Share = 0.1
    spell_s: Annotated[int, Meta(ge=1, le=10**9)] = 1800
    large_gb: Gigabytes = 0.25
    ring_size: Annotated[int, Meta(ge=2, le=1000)] = 6
    swarm_size: Annotated[int, Meta(ge=1, le=100)] = 4

    def shares(self) -> list[float]:
        """Return the share of users for each behaviour in `CHEATING`, in that order."""
        return [getattr(self, behaviour.name.lower()) for behaviour in CHEATING]


class Settings(Strict, frozen=True):
    """Everything that decides a run's outcome, apart from its trace."""

    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    scheme: Id = "distributed"
    round_s: Annotated[int, Meta(ge=1, le=DAY_S)] = 300
    channels: Channels = 5
    billing_period_s: Annotated[int, Meta(ge=1, le=10**10)] = 30 * DAY_S
    report_rounds: Annotated[int, Meta(ge=1, le=1000)] = 3
    market: MarketSettings = MarketSettings(accounting="cash", search="full", isolate_groups=True)
    trust: TrustSettings = TrustSettings()
    devices: DeviceSettings = DeviceSettings(
        max_price_share=1.0, read_terms=True, reliable_sellers=True, isolate_draws=True
    )
    cheats: CheatSettings = CheatSettings()

    def to_toml(self) -> str:
        """Return every setting as TOML text that `load_settings` can read back."""
        return tomli_w.dumps({"version": FORMAT_VERSION} | msgspec.to_builtins(self))

    @property
    def version(self) -> int:
        """The earliest version of the format that could give these settings."""
        old = default_settings(1)
        same = (
            getattr(getattr(self, table), name) == getattr(getattr(old, table), name)
            for table, names in ADDED_IN_VERSION_2.items()
            for name in names
        )
        return 1 if all(same) else FORMAT_VERSION


def default_settings(version: int = FORMAT_VERSION) -> Settings:
    """Return the defaults as they were in this `version` of the format."""
    return (
        Settings(market=MarketSettings(), devices=DeviceSettings()) if version == 1 else Settings()
    )


def changed(
    settings: Settings, changes: Mapping[str, Any], source: str = "the settings"
) -> Settings:
    """Return `settings` with `changes`, which are nested as in a settings file."""
    merged = msgspec.to_builtins(settings)
    for name, value in changes.items():
        nested = isinstance(value, dict) and isinstance(merged.get(name), dict)
        merged[name] = merged[name] | value if nested else value
    return validated(merged, Settings, source)


def load_settings(
    path: Path | None = None, version: int = FORMAT_VERSION, **options: object
) -> Settings:
    """Return the default settings, overridden by the TOML file at `path` and then by `options`.

    The defaults are those of the file's version, or of `version` if the file shows none. An option
    whose value is None is ignored.
    """
    table = read_toml(path) if path else {}
    version = table.pop("version", 1 if _is_complete_version_1(table) else version)
    if type(version) is not int or not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{path}: its version is {quoted(version)}, and this release reads 1 to "
            f"{FORMAT_VERSION}. Upgrade, or correct the file."
        )
    settings = changed(default_settings(version), table, str(path))
    given = {name: value for name, value in options.items() if value is not None}
    return changed(settings, given, "the options")


def _is_complete_version_1(table: Mapping[str, Any]) -> bool:
    """Return whether `table` has every setting of version 1, whose files name no version."""
    added = {f"{part}.{name}" for part, names in ADDED_IN_VERSION_2.items() for name in names}
    return dict(_flat(msgspec.to_builtins(Settings()))).keys() - added <= dict(_flat(table)).keys()


def differences(old: Settings, new: Settings) -> list[str]:
    """Return a phrase for each setting that differs, with its old and its new value."""
    before, after = (dict(_flat(msgspec.to_builtins(settings))) for settings in (old, new))
    return [
        f"{name} was {before[name]} and is now {value}"
        for name, value in after.items()
        if before[name] != value
    ]


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Yield each value in a nested `table` with its dotted name, such as `trust.prior`."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
