"""Every setting, with its default and its range. `docs/settings.md` explains each.

A setting that was added after version 1 of the format has two defaults. Its field's own default is
how version 1 behaved, so stored settings that lack it keep their results. A new run starts from
`Settings()`, which has the current default.
"""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import tomli_w
from msgspec import Meta
from msgspec.structs import replace

from cdna.documents.durations import with_seconds
from cdna.documents.reading import read_toml
from cdna.documents.validation import Strict, plain, validated
from cdna.documents.wording import quoted, suggestion
from cdna.errors import InputError
from cdna.model.behaviours import CHEATING
from cdna.model.ranges import Channels, Credits, Decibels, Gigabytes, Id, Share
from cdna.model.units import DAY_S

Metres = Annotated[float, Meta(ge=1, le=1e6)]
Positive = Annotated[float, Meta(gt=0, le=1e15)]
InnerShare = Annotated[float, Meta(ge=0.0001, le=0.9999)]
"""A share that is strictly between 0 and 1."""


NEWEST_HARDENED_REVISION = 2
FORMAT_VERSION = 2
ADDED_IN_VERSION_2 = {
    "market": (
        *("accounting", "offload_value", "search", "keep_bonus", "isolate_groups"),
        *("radio", "shadowing_db"),
    ),
    "trust": ("hardened_revision",),
    "devices": (
        *("max_price_share", "read_terms", "reliable_sellers", "isolate_draws"),
        *("bidder", "bidder_share", "measured_demand", "strict_places"),
    ),
    "cheats": (
        *("fresh_wash_trading", "under_reporting", "wide_gang"),
        *("identity_rounds", "reported_share", "wide_gang_size", "outside_share"),
    ),
}
_LATER_TABLES = ("trust", "cheats")
"""The tables whose added settings the first files and the first evidence of version 2 lack."""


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
    radio: Id = "path_loss"
    shadowing_db: Annotated[float, Meta(ge=0, le=50)] = 8.0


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
    hardened_revision: Annotated[int, Meta(ge=1, le=NEWEST_HARDENED_REVISION)] = 1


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
    bidder: Id = "truthful"
    bidder_share: Share = 1.0
    measured_demand: bool = False
    strict_places: bool = False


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
    fresh_wash_trading: Share = 0.0
    under_reporting: Share = 0.0
    wide_gang: Share = 0.0
    kept_share: Share = 0.1
    spell_s: Annotated[int, Meta(ge=1, le=10**9)] = 1800
    large_gb: Gigabytes = 0.25
    ring_size: Annotated[int, Meta(ge=2, le=1000)] = 6
    swarm_size: Annotated[int, Meta(ge=1, le=100)] = 4
    identity_rounds: Annotated[int, Meta(ge=1, le=10**6)] = 3
    reported_share: Share = 0.85
    wide_gang_size: Annotated[int, Meta(ge=2, le=10**6)] = 30
    outside_share: Share = 0.0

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
    trust: TrustSettings = TrustSettings(hardened_revision=2)
    devices: DeviceSettings = DeviceSettings(
        max_price_share=1.0,
        read_terms=True,
        reliable_sellers=True,
        isolate_draws=True,
        measured_demand=True,
        strict_places=True,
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
    if version == 1:
        return Settings(market=MarketSettings(), trust=TrustSettings(), devices=DeviceSettings())
    return Settings()


LIVE_DEFAULTS = Settings(trust=replace(Settings().trust, model="hardened"))
"""The defaults of a new live market, where real users can cheat. A replay has the paper's model."""


def resuming_defaults(begun: Settings) -> Settings:
    """Return the defaults with which to resume a run that has the settings `begun`."""
    return _with_revision(default_settings(begun.version), begun.trust.hardened_revision)


def _with_revision(settings: Settings, revision: int) -> Settings:
    return replace(settings, trust=replace(settings.trust, hardened_revision=revision))


def changed(
    settings: Settings, changes: Mapping[str, Any], source: str = "the settings"
) -> Settings:
    """Return `settings` with `changes`, whose keys are nested, or dotted as in `trust.model`."""
    merged = msgspec.to_builtins(settings)
    for key, value in plain(changes).items():
        name, dotted, inner = str(key).partition(".")
        if dotted and not isinstance(merged.get(name), dict):
            known = suggestion(key, flattened(settings))
            raise InputError(f"{source}: unknown setting {quoted(key)}. {known}")
        change = {inner: value} if dotted else value
        nested = isinstance(change, dict) and isinstance(merged.get(name), dict)
        merged[name] = merged[name] | change if nested else change
    return validated(with_seconds(merged, source), Settings, source)


def parse_assignments(texts: Iterable[str]) -> dict[str, Any]:
    """Turn texts of the form `KEY=VALUE` into changes for `changed`. The last of a key wins."""
    pairs = (split_assignment(text, "`set=`") for text in texts)
    return {key: parse_value(value) for key, value in pairs}


def split_assignment(text: str, source: str) -> tuple[str, str]:
    """Split `KEY=VALUE` in two. `source` names where the text came from, for an error."""
    key, _, value = map(str.strip, text.partition("="))
    if not (key and value):
        raise InputError(f"{source}: {quoted(text)} is not KEY=VALUE, as in market.range_m=300.")
    return key, value


def parse_value(text: str) -> Any:
    """Read a value as it is written in TOML. A word, such as a model's name, needs no quotes."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        with suppress(ValueError):
            return float(text)  # TOML has no numbers such as .5.
        return {"true": True, "false": False}.get(text.lower(), text)
    return value


def load_settings(
    source: Path | Mapping[str, Any] | None = None,
    defaults: Settings | None = None,
    **options: object,
) -> Settings:
    """Return `defaults`, overridden by a TOML file or a dict, and then by `options`.

    A file of another version than `defaults` gets that version's defaults. An option whose value is
    None is ignored.
    """
    path, defaults = source if isinstance(source, Path) else "the settings", defaults or Settings()
    table = read_toml(source) if isinstance(source, Path) else dict(source or {})
    is_of_release_1 = _is_complete(table, but_for=ADDED_IN_VERSION_2)
    version = table.pop("version", 1 if is_of_release_1 else defaults.version)
    if type(version) is not int or not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{path}: its version is {quoted(version)}, and this release reads 1 to "
            f"{FORMAT_VERSION}. Upgrade, or correct the file."
        )
    if version != defaults.version:
        defaults = default_settings(version)
    if _is_complete(table, but_for=_LATER_TABLES):
        defaults = _with_revision(defaults, 1)  # A run wrote this before there were revisions.
    settings = changed(defaults, table, str(path))
    given = {name: value for name, value in options.items() if value is not None}
    return changed(settings, given, "the options")


def _is_complete(table: Mapping[str, Any], but_for: Iterable[str]) -> bool:
    """Return whether `table` has every setting, but for those that version 2 added to `but_for`."""
    added = {f"{part}.{name}" for part in but_for for name in ADDED_IN_VERSION_2[part]}
    return flattened(Settings()).keys() - added <= dict(_flat(table)).keys()


def committed_form(settings: Settings) -> dict[str, Any]:
    """Return `settings` as the plain data that a round's root covers.

    A later setting is left out while it has its old value. A market that goes on after an upgrade
    must compute the same roots as before, or it would disagree with its own chain.
    """
    tables: dict[str, Any] = msgspec.to_builtins(settings)
    old = default_settings(1)
    for table in _LATER_TABLES:
        for name in ADDED_IN_VERSION_2[table]:
            if tables[table][name] == getattr(getattr(old, table), name):
                del tables[table][name]
    return tables


def differences(old: Settings, new: Settings) -> list[str]:
    """Return a phrase for each setting that differs, with its old and its new value."""
    before, after = flattened(old), flattened(new)
    return [
        f"{name} was {before[name]} and is now {value}"
        for name, value in after.items()
        if before[name] != value
    ]


def flattened(settings: Settings) -> dict[str, Any]:
    """Return the value of every setting by its dotted name."""
    return dict(_flat(msgspec.to_builtins(settings)))


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Yield each value in a nested `table` with its dotted name, such as `trust.prior`."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
