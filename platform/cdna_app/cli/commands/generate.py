"""The `cdna generate` command, which writes a synthetic trace."""

from pathlib import Path
from typing import Annotated

import typer

from cdna_app.cli import terminal


def generate(
    users: Annotated[int, typer.Option(metavar="N", help="3500 make 40,000 sessions a day.")],
    hours: Annotated[float, typer.Option(metavar="H", help="How long sessions keep starting.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    seed: Annotated[int, typer.Option(metavar="N", min=0)] = 0,
    markets: Annotated[
        int, typer.Option(metavar="N", min=1, max=10_000, help="Split the city into markets.")
    ] = 1,
) -> None:
    """Write a synthetic trace, shaped like a day in a real city."""
    from cdna.documents.atomic import replacing
    from cdna.traces.synthetic import write_synthetic

    with replacing(out) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        rows = write_synthetic(file, users, hours, seed, markets)
    terminal.tell(f"Wrote {rows:,} sessions of {users:,} users to {out}")
