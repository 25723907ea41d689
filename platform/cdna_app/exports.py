"""A query's answer as a table for people, or as a file for programs."""

import csv
import json
from typing import IO, Any

from cdna.units import BYTES_PER_GB, MICRO_PER_CREDIT
from cdna_app.terminal import print_table
from cdna_ledger.audit.queries import Answer

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def write_answer(answer: Answer, form: str, file: IO[str]) -> None:
    if form == "json":
        file.write("[")
        for number, row in enumerate(answer.rows):
            file.write(",\n " if number else "\n ")
            file.write(json.dumps(dict(zip(answer.columns, row, strict=True))))
        file.write("\n]\n")
    elif form == "csv":
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(answer.columns)
        writer.writerows([_inert(cell) for cell in row] for row in answer.rows)
    else:
        print_table(answer.columns, answer.rows, file)


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run gets an apostrophe, as does text that has one already."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def readable_trades(trades: Answer) -> Answer:
    """The columns of `trades` that fit a terminal, in GB and credits."""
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
