"""The formats in which a table can be written, and the options that choose one."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cdna.errors import InputError
from cdna_app.cli import terminal


class Form(StrEnum):
    """The output formats that `--format` accepts."""

    TABLE = "table"
    CSV = "csv"
    TSV = "tsv"
    JSON = "json"
    JSONL = "jsonl"
    PARQUET = "parquet"
    XLSX = "xlsx"


Format = Annotated[Form | None, typer.Option("--format", help="[default: by --output's ending]")]
Output = Annotated[Path | None, typer.Option(metavar="FILE", help="Such as t.csv or t.xlsx.")]

BINARY = (Form.PARQUET, Form.XLSX)
_FORM_OF = {f".{form}": form for form in Form if form != Form.TABLE}
_ENDINGS = ", ".join([*_FORM_OF, ".txt"])
_FORM_OF |= {".ndjson": Form.JSONL, ".pq": Form.PARQUET}
_NOT_WRITTEN = re.compile(
    r"\.(xls[mb]?|ods|docx?|pdf|html?|xml|geojson|feather|arrow|h5|pkl|db|sqlite3?"
    r"|zip|gz|bz2|xz|zst)"
)


def chosen_form(output: Path | None, asked: Form | None, default: Form = Form.TABLE) -> Form:
    """Return the format `asked` for, or else the one that `output` ends in, or else `default`.

    A .txt file may hold any text. A name is refused if programs could not open the file by it.
    """
    ending = output.suffix.lower() if output else ""
    named = _FORM_OF.get(ending)
    form = asked or named or default
    if output is None and form in BINARY:
        raise InputError(f"{form} is not text. Pass --output FILE.")
    if not asked and _NOT_WRITTEN.fullmatch(ending):
        raise InputError(f"{output}: cannot be written as {ending}. End it in one of {_ENDINGS}.")
    if named in BINARY and form != named:
        raise InputError(
            f"{output}: would not open, since {form} is asked for. Leave the format out."
        )
    if named and form != named:
        terminal.tell(f"{output} is written as {form}, as asked, although it ends in {ending}.")
    elif not (asked or named or ending in ("", ".txt")):
        terminal.tell(f"{output} is written as {form}, since it ends in none of {_ENDINGS}.")
    return form
