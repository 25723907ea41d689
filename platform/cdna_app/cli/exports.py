"""A query's answer as a table for people, or as a file for programs."""

import csv
import json
import math
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

from cdna.documents.atomic import replacing
from cdna.errors import InputError
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT
from cdna_app.cli.terminal import print_table
from cdna_ledger.index.queries import Answer

_NUMBER = re.compile(r"[+-][0-9]+([.,][0-9]+)?")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def export(
    answer: Answer, form: str, output: Path | None, types: Mapping[str, str] | None = None
) -> None:
    """Write an answer as a table, CSV, JSON or Parquet, to `output` or else standard output.

    `types` gives the SQLite type of each column for which it is known. Only Parquet uses it.
    """
    if output is None:
        if form == "parquet":
            raise InputError("Parquet is not text. Pass --output FILE.")
        _write_text(answer, form, sys.stdout)
        return
    with replacing(output) as partial:
        if form == "parquet":
            _write_parquet(answer, partial, types or {})
        else:
            with partial.open("w", encoding="utf-8", newline="") as file:
                _write_text(answer, form, file)


def _write_parquet(answer: Answer, path: Path, types: Mapping[str, str]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    arrow = {"TEXT": pa.string(), "INT": pa.int64(), "REAL": pa.float64()}
    columns = list(zip(*answer.rows, strict=True)) or [()] * len(answer.columns)
    try:
        arrays = [
            pa.array(c, arrow.get(types.get(name, "")))
            for name, c in zip(answer.columns, columns, strict=True)
        ]
    except pa.ArrowException:
        raise InputError("a column mixes text and numbers, which Parquet cannot hold.") from None
    parquet.write_table(pa.table(arrays, names=list(answer.columns)), path)


def _write_text(answer: Answer, form: str, file: IO[str]) -> None:
    if form == "json":
        file.write("[")
        for number, row in enumerate(answer.rows):
            file.write(",\n " if number else "\n ")
            file.write(json.dumps(dict(zip(answer.columns, map(_in_json, row), strict=True))))
        file.write("\n]\n")
    elif form == "csv":
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_escape_formula, answer.columns))
        writer.writerows([_escape_formula(cell) for cell in row] for row in answer.rows)
    else:
        print_table(answer.columns, answer.rows, file)


def _in_json(cell: Any) -> Any:
    """Return a cell as JSON can hold it: bytes as hexadecimal, and NaN or infinity as None."""
    if isinstance(cell, float) and not math.isfinite(cell):
        return None
    return cell.hex() if isinstance(cell, bytes) else cell


def _escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Text that already begins with an apostrophe gets another, so that the escape can be undone.
    """
    needs_escape = (
        isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(cell)
    )
    return f"'{cell}" if needs_escape else cell


def readable_trades(trades: Answer) -> Answer:
    """Return the main columns of `trades`, few enough to fit a terminal, in GB and credits."""
    names = ["id", "time", "buyer", "seller", "channel"]
    rows = (
        [
            *(trade[name] for name in names),
            trade["volume_bytes"] / BYTES_PER_GB,
            trade["price_micro"] / MICRO_PER_CREDIT,
            trade["delivered"],
            trade["paid"],
        ]
        for trade in trades.dicts()
    )
    return Answer([*names, "volume_gb", "price", "delivered", "paid"], rows)
