"""The `cdna trust` commands, which test the trust models on real ratings and against cheats."""

import math
from pathlib import Path
from typing import Annotated

import typer

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson, Encoding, TimeFormat, command_group

app = command_group("Try the trust models, on real ratings and against cheats.")


@app.command()
def score(
    ratings: Annotated[Path, typer.Argument(metavar="RATINGS.csv", show_default=False)],
    scale: Annotated[str, typer.Option(metavar="LOW:HIGH", help="Such as --scale=-10:10.")],
    model: Annotated[str, typer.Option(metavar="NAME")] = "hardened",
    time_format: TimeFormat = None,
    encoding: Encoding = None,
) -> None:
    """Print each rating with its source's trust in its target, from earlier ratings only."""
    from cdna.traces.ratings import FIELDS, read_ratings
    from cdna.traces.table import ReadOptions
    from cdna_app.cli.exports import export
    from cdna_app.experiments.rating_scores import trust_before
    from cdna_ledger.index.queries import Answer

    read = read_ratings(
        ratings, _scale(scale), ReadOptions(time_format=time_format, encoding=encoding)
    )
    for note in read.notes:
        terminal.tell(note)
    terminal.announce_compiling()
    scored = zip(read.rows, trust_before(read, model).round(6).tolist(), strict=True)
    export(Answer([*FIELDS, "trust"], ([*row, trust] for row, trust in scored)), "csv", None)


@app.command()
def bench(
    seed: Annotated[int, typer.Option(metavar="N", min=0, max=2**30, help="The first town's.")] = 0,
    runs: Annotated[int, typer.Option(metavar="N", min=1, help="Towns.")] = 3,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the figures.")] = Path(
        "trust-bench"
    ),
    as_json: AsJson = False,
) -> None:
    """Test every trust model against every way to cheat, when 10%, 30% and 50% of users cheat."""
    from cdna_app.experiments.trust_bench import table

    out.mkdir(parents=True, exist_ok=True)
    terminal.announce_compiling()
    with terminal.progress("Benching", "replays") as advance:
        found = table.bench(range(seed, seed + runs), on_progress=advance)
    for chart in table.charts(found):
        chart.save(out)
    rows = table.rows(found)
    if as_json:
        terminal.print_json({"seed": seed, "runs": runs, "measures": table.MEASURES, "rows": rows})
        return
    terminal.print_table(list(rows[0]), [list(row.values()) for row in rows])
    print()
    terminal.print_facts(
        [*table.MEASURES.items(), ("margins", "of 95% confidence"), ("figures", str(out))]
    )


def _scale(text: str) -> tuple[float, float]:
    """Parse `--scale LOW:HIGH` into the lowest and the highest rating."""
    try:
        low, high = map(float, text.split(":"))
        if low < high and math.isfinite(high - low):
            return low, high
    except ValueError:
        pass
    raise InputError(
        f"--scale is {quoted(text)}. Give the lowest and highest rating, as in -10:10."
    )
