"""Reading a sweep's results, whether it is finished or still running."""

import csv
import io
import json
import math
from contextlib import suppress
from itertools import product
from typing import Any

from cdna.documents.reading import read_text
from cdna.errors import CdnaError, FaultError
from cdna.settings import flattened
from cdna.study.cases import PlannedRun
from cdna.study.sweep_folder import FORMAT_VERSION, SweepFolder, SweepManifest
from cdna.study.tasks import RESULT_COLUMNS

Row = dict[str, Any]

_TEXT_COLUMNS = ("digest", "error")
"""The columns whose text could be mistaken for a number."""


class Sweep(SweepFolder):
    """A sweep's folder, for reading."""

    def manifest(self) -> SweepManifest:
        """Read and validate `sweep.json`."""
        manifest = self._read_manifest(SweepManifest, FORMAT_VERSION)
        if list(manifest.vary)[-1:] != ["seed"]:
            raise FaultError(f"{self._manifest}: is damaged, since it lists no seeds.")
        return manifest

    @property
    def planned(self) -> int:
        """How many runs it has once it is finished."""
        return math.prod(map(len, self.manifest().vary.values()))

    @property
    def finished(self) -> bool:
        """Whether `results.csv` has every run. It lacks those that a resumed sweep adds."""
        with suppress(CdnaError):
            return len(self._table()) == self.planned
        return False

    def rows(self) -> list[Row]:
        """Return the rows of `results.csv`, typed, or as many of them as are known so far."""
        manifest = self.manifest()
        if self.results.exists() and len(table := self._table()) == self.planned:
            spelt = {key: {_cell(v): v for v in values} for key, values in manifest.vary.items()}
            if table and not table[0].keys() >= spelt.keys():
                raise FaultError(f"{self.results}: lacks a column of the varied settings.")
            return [
                {name: _typed(name, cell, spelt.get(name, {})) for name, cell in row.items()}
                for row in table
            ]
        kept, rows = self.kept(), []
        for combination in product(*manifest.vary.values()):
            values = dict(zip(manifest.vary, combination, strict=True))
            if result := kept.get(PlannedRun(values, manifest.settings).key):
                rows.append(values | dict.fromkeys(RESULT_COLUMNS) | result | values)
        return rows

    def overview(self) -> dict[str, Any]:
        """Return what is varied, and how far the sweep has come. `done` includes `failed`."""
        manifest, rows = self.manifest(), self.rows()
        return {
            "vary": {key: values for key, values in manifest.vary.items() if key != "seed"},
            "seeds": manifest.vary["seed"],
            "runs": self.planned,
            "done": len(rows),
            "failed": sum(bool(row.get("error")) for row in rows),
            "settings": flattened(manifest.settings),
        }

    def estimates(self) -> list[Row]:
        """Return each case's means over its seeds, with the margins that the report shows."""
        from cdna.report.estimates import interval

        keys, rows = list(self.manifest().vary)[:-1], self.rows()
        measures = [
            name
            for name in (rows[0] if rows else ())
            if name not in (*keys, "seed") and any(_is_number(row.get(name)) for row in rows)
        ]
        cases: dict[str, list[Row]] = {}
        for row in rows:
            ended = cases.setdefault(json.dumps({key: row[key] for key in keys}), [])
            if not row.get("error"):
                ended.append(row)

        def estimate(runs: list[Row], name: str) -> dict[str, float | None]:
            mean, _, high, count = interval([r[name] for r in runs if _is_number(r.get(name))])
            return {"mean": mean if count else None, "margin": high - mean if count > 1 else None}

        return [
            {
                "case": json.loads(case),
                "runs": len(runs),
                "measures": {name: estimate(runs, name) for name in measures},
            }
            for case, runs in cases.items()
        ]

    def _table(self) -> list[dict[str, str]]:
        try:
            header, *lines = filter(None, csv.reader(io.StringIO(read_text(self.results))))
            return [dict(zip(header, line, strict=True)) for line in lines]
        except (csv.Error, ValueError):
            raise FaultError(
                f"{self.results}: is damaged. Run the sweep with --resume to write it again."
            ) from None


def _cell(value: object) -> str:
    """Return the text that `results.csv` has for a varied setting's value."""
    return json.dumps(value) if isinstance(value, list) else "" if value is None else str(value)


def _typed(column: str, cell: str, known: dict[str, Any]) -> Any:
    cell = cell.removeprefix("'")  # This undoes the escape of what looks like a formula.
    if cell in known:
        return known[cell]
    for kind in () if column in _TEXT_COLUMNS else (int, float):
        with suppress(ValueError, OverflowError):
            return number if math.isfinite(number := kind(cell)) else None
    return cell or None


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)
