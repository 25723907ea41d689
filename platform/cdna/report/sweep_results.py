"""The statistics of a sweep: each case's mean over seeds, and differences paired by seed.

A case is one combination of the varied settings' values. The seed is the unit of replication, so
the runs of different cases are never pooled.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from cdna.documents.wording import quoted, suggestion
from cdna.errors import InputError
from cdna.numeric.arrays import Floats
from cdna.report.estimates import Interval, interval
from cdna.report.labels import value_text

Case = tuple[int, ...]
"""For each varied setting, the position of the case's value among that setting's values."""
MEAN_COLUMNS = ("mean", "low", "high", "seeds")


class SweepResults:
    """A sweep's table, arranged by case and seed."""

    def __init__(self, table: pd.DataFrame) -> None:
        """Take a row for each run. The columns before `seed` are the varied settings."""
        if not isinstance(table, pd.DataFrame) or "seed" not in table or table.empty:
            raise InputError(
                'The table needs a column "seed" and at least one row. Pass the DataFrame that '
                "cdna.sweep returns, or a sweep's results.csv as pandas.read_csv reads it."
            )
        columns = list(table.columns)
        self.keys = columns[: columns.index("seed")]
        self.measures = [
            name
            for name in columns[len(self.keys) + 1 :]
            if name != "error" and is_numeric_dtype(table[name])
        ]
        if table.duplicated([*self.keys, "seed"]).any():
            raise InputError(
                "The table has two rows for one case and seed. Keep one row for each run, and "
                'every varied setting in a column before "seed".'
            )
        coded = {key: pd.factorize(table[key], use_na_sentinel=False) for key in self.keys}
        self.values: dict[str, list[Any]] = {key: coded[key][1].tolist() for key in self.keys}
        """Each varied setting's values, in the order in which the table first has them."""
        row_cases = [tuple(int(at[row]) for at, _ in coded.values()) for row in range(len(table))]
        self.cases: list[Case] = sorted(set(row_cases))
        self._case_numbers = {case: number for number, case in enumerate(self.cases)}
        seed_numbers, seeds = pd.factorize(table["seed"], use_na_sentinel=False)
        self.seeds: list[int] = seeds.tolist()
        self._cells = np.array([self._case_numbers[case] for case in row_cases]), seed_numbers
        self._table = table
        self.failed = table["error"].notna() if "error" in table else pd.Series(False, table.index)
        """Whether each row's run failed."""

    @property
    def varied(self) -> list[str]:
        """The keys that have more than one value."""
        return [key for key in self.keys if len(self.values[key]) > 1]

    def position(self, key: str) -> int:
        """Return the position of `key` in a case. Refuse a key that the sweep does not vary."""
        if key not in self.keys:
            known = suggestion(str(key), self.keys) if self.keys else "It varies no setting."
            raise InputError(f"The sweep does not vary {quoted(key)}. {known}")
        return self.keys.index(key)

    def texts(self, case: Case, keys: Sequence[str]) -> list[str]:
        """Return the case's values of `keys`, as text."""
        return [value_text(self.values[key][case[self.position(key)]]) for key in keys]

    def means(self, measure: str) -> dict[Case, Interval]:
        """Return each case's mean of the measure over its seeds."""
        return dict(zip(self.cases, map(interval, self._runs(measure)), strict=True))

    def differences(self, measure: str, key: str, baseline: int = 0) -> dict[Case, Interval]:
        """Return each case's mean difference from its baseline, over the seeds that both have.

        A case's baseline is the same case with the value of `key` at position `baseline`.
        """
        runs, at = self._runs(measure), self.position(key)
        found = {}
        for case, own in zip(self.cases, runs, strict=True):
            if case[at] != baseline:
                other = self._case_numbers.get((*case[:at], baseline, *case[at + 1 :]))
                found[case] = interval([] if other is None else own - runs[other])
        return found

    def common_mean(self, measure: str) -> Interval | None:
        """Return the mean over seeds if, seed by seed, every case has the same value, or else None.

        Failed runs are ignored, but the cases that remain must have a seed in common.
        """
        finished = self._by_case_and_seed(np.ones(len(self._table))) == 1
        runs = self._runs(measure)
        by_seed = [np.unique(runs[finished[:, seed], seed]) for seed in range(len(self.seeds))]
        comparable = finished[finished.any(axis=1)].all(axis=0).any()
        if not comparable or any(len(values) > 1 for values in by_seed):
            return None
        return interval(np.concatenate(by_seed))

    def means_table(self, measure: str) -> pd.DataFrame:
        """Return `means` with a row for each case: its keys, and then `MEAN_COLUMNS`."""
        return self._frame(self.means(measure), MEAN_COLUMNS)

    def differences_table(self, measure: str, key: str, baseline: int = 0) -> pd.DataFrame:
        """Return `differences` in the form that `compare` describes."""
        found = self.differences(measure, key, baseline)
        table = self._frame(found, ("difference", "low", "high", "pairs"))
        table.insert(len(self.keys), "baseline", self.values[key][baseline])
        return table

    def _frame(self, intervals: dict[Case, Interval], columns: Sequence[str]) -> pd.DataFrame:
        rows = [
            (*(self.values[key][at] for key, at in zip(self.keys, case, strict=True)), *found)
            for case, found in intervals.items()
        ]
        return pd.DataFrame(rows, columns=[*self.keys, *columns])

    def _runs(self, measure: str) -> Floats:
        if measure not in self.measures:
            known = suggestion(str(measure), self.measures) if self.measures else "It has none."
            raise InputError(f"The table has no numeric measure {quoted(measure)}. {known}")
        return self._by_case_and_seed(self._table[measure].to_numpy(float, na_value=np.nan))

    def _by_case_and_seed(self, column: Floats) -> Floats:
        """Give a column a row for each case and a column for each seed, NaN where no run ended."""
        grid = np.full((len(self.cases), len(self.seeds)), np.nan)
        grid[self._cells] = np.where(self.failed | np.isinf(column), np.nan, column)
        return grid


def compare(
    table: pd.DataFrame, key: str, measure: str = "offload_share", baseline: object = None
) -> pd.DataFrame:
    """Return how a measure changes when a sweep's setting `key` moves from a baseline value.

    Each case is compared with the case that has `baseline` for `key` and is otherwise the same.
    Runs are paired by seed, and a seed is left out if either of its two runs lacks the measure.

    Args:
        table: a sweep's results, with a row for each run.
        key: the varied setting, such as "trust.model".
        measure: a numeric column after `seed`.
        baseline: one of the values of `key`. The default is its first.

    Returns:
        A row for each case but the baselines: the varied settings, `baseline`, the mean
        `difference` (the case minus its baseline), the ends `low` and `high` of its 95% confidence
        interval, and the number of `pairs`. The ends are NaN for fewer than two pairs.

    Raises:
        InputError: if the table has no such key, measure or baseline.
    """
    results = SweepResults(table)
    results.position(key)
    values = results.values[key]
    # A column that mixes words and numbers is read as text, so a value may match by its spelling.
    matches = (
        at
        for at, value in enumerate(values)
        if baseline is None or value == baseline or value in (str(baseline), value_text(baseline))
    )
    if (at := next(matches, None)) is None:
        known = suggestion(str(baseline), map(value_text, values))
        raise InputError(
            f"`baseline=`: the sweep has no run with {key} {quoted(baseline)}. {known}"
        )
    return results.differences_table(measure, key, at)
