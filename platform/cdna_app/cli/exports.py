"""A query's answer as a table for people, or as a file for programs."""

import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

from cdna.documents.spreadsheets import write_csv
from cdna.errors import InputError
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT
from cdna_app.cli import terminal
from cdna_app.cli.formats import Form
from cdna_app.cli.replacing import Inputs, open_text, output_file
from cdna_ledger.index.queries import Answer


def export(
    answer: Answer,
    form: Form,
    output: Path | None,
    inputs: Inputs = (),
    types: Mapping[str, str] | None = None,
) -> None:
    """Write an answer to `output`, which must be none of `inputs`, or else to standard output.

    `types` gives the SQLite type of each column for which it is known. Only Parquet uses it.
    """
    if output is None:
        _write_text(answer, form, sys.stdout)
        return
    with output_file(output, inputs) as partial:
        write_answer(answer, form, partial, types)


def write_answer(
    answer: Answer, form: Form, path: Path, types: Mapping[str, str] | None = None
) -> None:
    """Write an answer to the `path` that `output_file` provides."""
    if form == Form.PARQUET:
        _write_parquet(answer, path, types or {})
    elif form == Form.XLSX:
        from cdna.documents.workbooks import write_workbook

        if (sheets := write_workbook(path, *answer)) > 1:
            terminal.tell(f"The rows do not fit on one sheet, so the workbook has {sheets}.")
    else:
        with open_text(path) as file:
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
    with path.open("wb") as file:  # Given a path, Arrow would need to seek, which a pipe cannot.
        parquet.write_table(pa.table(arrays, names=list(answer.columns)), file)


def _write_text(answer: Answer, form: Form, file: IO[str]) -> None:
    objects = (
        json.dumps(dict(zip(answer.columns, map(_in_json, row), strict=True)))
        for row in answer.rows
    )
    if form == Form.JSON:
        file.write("[")
        for number, text in enumerate(objects):
            file.write((",\n " if number else "\n ") + text)
        file.write("\n]\n")
    elif form == Form.JSONL:
        file.writelines(f"{text}\n" for text in objects)
    elif form == Form.TABLE:
        terminal.print_table(answer.columns, answer.rows, file)
    else:
        write_csv(file, answer.columns, answer.rows, "\t" if form == Form.TSV else ",")


def _in_json(cell: Any) -> Any:
    """Return a cell as JSON can hold it: bytes as hexadecimal, and NaN or infinity as None."""
    if isinstance(cell, float) and not math.isfinite(cell):
        return None
    return cell.hex() if isinstance(cell, bytes) else cell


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
