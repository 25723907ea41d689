"""The runs of a sweep: every combination of the varied settings, with every seed."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from itertools import product
from numbers import Integral
from typing import Any, NamedTuple

from cdna.documents.wording import quoted, suggestion
from cdna.errors import InputError
from cdna.settings import Settings, changed, flattened, parse_value, split_assignment
from cdna.study.inputs import usable

MAX_RUNS = 100_000
_COMMA_OUTSIDE_A_LIST = re.compile(r",(?![^\[]*\])")


class PlannedRun(NamedTuple):
    """One run of a sweep."""

    values: dict[str, Any]
    """The value of each varied key, and last that of `seed`."""
    settings: Settings

    @property
    def key(self) -> str:
        """The text by which a sweep's folder knows this run."""
        return json.dumps(self.values, sort_keys=True)


def parse_vary(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Turn texts of the form `KEY=V1,V2` into the `vary` of a sweep."""
    vary: dict[str, list[Any]] = {}
    for key, listed in (split_assignment(text, "`vary=`") for text in texts):
        values = (parse_value(each.strip()) for each in _COMMA_OUTSIDE_A_LIST.split(listed))
        vary.setdefault(key, []).extend(values)
    return vary


def checked_axes(
    base: Settings, vary: Mapping[str, Iterable[Any]], seeds: int | Iterable[int] | None
) -> dict[str, list[Any]]:
    """Return the values of each varied key, and last those of `seed`, as the settings hold them.

    A number of `seeds` counts up from the seed of `base`.
    """
    if not isinstance(vary, Mapping):
        raise InputError('`vary=` must give values for each key, as in {"channels": [1, 3]}.')
    if isinstance(seeds, int | Integral):
        if not 1 <= int(seeds) <= MAX_RUNS:
            raise InputError(f"`seeds=` is {seeds}. It must be from 1 to {MAX_RUNS:,}.")
        seeds = range(base.seed, base.seed + int(seeds))
    if seeds is not None and "seed" in vary:
        raise InputError("`vary=` lists seeds, and so does `seeds=`. Leave one of them out.")
    axes = {key: _checked_values(base, key, values) for key, values in vary.items()}
    listed = axes.pop("seed", [base.seed])
    axes["seed"] = _checked_values(base, "seed", listed if seeds is None else seeds)
    if (count := math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise InputError(f"the sweep has {count:,} runs. Split it into parts of {MAX_RUNS:,}.")
    return axes


def planned_runs(base: Settings, axes: Mapping[str, list[Any]]) -> list[PlannedRun]:
    """Return a run for each combination of values, and refuse any on which no market can run."""
    runs = []
    for combination in product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        try:
            runs.append(PlannedRun(values, usable(changed(base, values))))
        except InputError as error:
            raise InputError(f"with {described(values)}: {error}") from None
    return runs


def described(values: Mapping[str, Any]) -> str:
    """Return the values of a run as text, such as "channels=3, seed=0"."""
    return ", ".join(f"{key}={value}" for key, value in values.items())


def _checked_values(base: Settings, key: str, values: Iterable[Any]) -> list[Any]:
    if key not in (known := flattened(base)):
        raise InputError(f"`vary=`: unknown setting {quoted(key)}. {suggestion(str(key), known)}")
    if isinstance(values, str | set | frozenset) or not isinstance(values, Iterable):
        raise InputError(f"`vary=`: the values of {key} must be a list.")
    checked = [flattened(changed(base, {key: value}, "`vary=`"))[key] for value in values]
    if not checked:
        raise InputError(f"`vary=`: {key} has no values.")
    if len(set(checked)) < len(checked):
        raise InputError(f"`vary=`: {key} has the same value twice. Keep one.")
    return checked
