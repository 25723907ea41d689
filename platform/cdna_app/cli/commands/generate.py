"""The `cdna generate` command, which writes a synthetic trace."""

import io
from pathlib import Path
from typing import IO, Annotated

import typer

from cdna.documents.durations import seconds
from cdna_app.cli import terminal
from cdna_app.cli.formats import Form, chosen_form
from cdna_app.cli.replacing import open_text, output_file


def generate(
    users: Annotated[int, typer.Option(metavar="N", help="3500 make 40,000 sessions a day.")],
    hours: Annotated[
        str, typer.Option(metavar="H", help="How long sessions keep starting, such as 3 or 90m.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Such as t.csv or t.parquet.")],
    seed: Annotated[int, typer.Option(metavar="N", min=0)] = 0,
    markets: Annotated[
        int, typer.Option(metavar="N", min=1, max=10_000, help="Split the city into markets.")
    ] = 1,
) -> None:
    """Write a synthetic trace, shaped like a day in a real city."""
    from cdna.traces.synthetic import write_synthetic

    form, length_h = chosen_form(out, None, Form.CSV), _in_hours(hours)
    with (
        output_file(out, keep_old=True) as partial,
        open_text(partial) if form == Form.CSV else io.StringIO() as file,
    ):
        rows = write_synthetic(file, users, length_h, seed, markets)
        if form != Form.CSV:
            _convert(file, form, partial)
    terminal.tell(f"Wrote {rows:,} sessions of {users:,} users to {out}")


def _in_hours(text: str) -> float:
    """Read `--hours`, which is a number in any notation or else a duration."""
    try:
        return float(text)
    except ValueError:
        return seconds("--hours", text) / 3600


def _convert(csv: IO[str], form: Form, path: Path) -> None:
    """Write the table in the open file `csv` to `path`, in another format."""
    import pandas as pd

    from cdna_app.cli.exports import write_answer
    from cdna_ledger.index.queries import Answer

    csv.seek(0)
    table = pd.read_csv(csv)
    write_answer(Answer(list(table.columns), table.itertuples(index=False, name=None)), form, path)
