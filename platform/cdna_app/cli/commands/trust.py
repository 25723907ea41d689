"""The `cdna trust` commands, which test the trust models on real ratings and against cheats."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson, Encoding, Set, TimeFormat, command_group
from cdna_app.cli.formats import Form, Format, Output, chosen_form
from cdna_app.cli.replacing import output_folder

app = command_group("Try the trust models, on real ratings and against cheats.")


@app.command()
def score(
    ratings: Annotated[Path, typer.Argument(metavar="RATINGS.csv", show_default=False)],
    scale: Annotated[str, typer.Option(metavar="LOW:HIGH", help="Such as --scale=-10:10.")],
    model: Annotated[
        str, typer.Option(metavar="NAME", help="Built in, or a plug-in.")
    ] = "hardened",
    time_format: TimeFormat = None,
    encoding: Encoding = None,
    form: Format = None,
    output: Output = None,
) -> None:
    """Print each rating with its source's trust in its target, from earlier ratings only."""
    from cdna.traces.ratings import FIELDS, read_ratings
    from cdna.traces.table import ReadOptions
    from cdna_app.cli.exports import export
    from cdna_app.experiments.rating_scores import trust_before
    from cdna_ledger.index.queries import Answer

    form = chosen_form(output, form, Form.CSV)
    read = read_ratings(
        ratings, _scale(scale), ReadOptions(time_format=time_format, encoding=encoding)
    )
    for note in read.notes:
        terminal.tell(note)
    terminal.announce_compiling()
    scored = zip(read.rows, trust_before(read, model).round(6).tolist(), strict=True)
    answer = Answer([*FIELDS, "trust"], ([*row, trust] for row, trust in scored))
    export(answer, form, output, [ratings])


@app.command()
def bench(
    seed: Annotated[int, typer.Option(metavar="N", min=0, max=2**30, help="The first town's.")] = 0,
    runs: Annotated[int, typer.Option(metavar="N", min=1, help="Towns.")] = 3,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the figures.")] = Path(
        "trust-bench"
    ),
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model", metavar="NAME", help="Only this model, or a plug-in. Can be repeated."
        ),
    ] = None,
    behaviours: Annotated[
        list[str] | None,
        typer.Option(
            "--behaviour", metavar="NAME", help="Only this way to cheat. Can be repeated."
        ),
    ] = None,
    shares: Annotated[
        list[float] | None,
        typer.Option(
            "--share",
            metavar="S",
            help="The share of users who cheat. Can be repeated. [default: 0.1, 0.3 and 0.5]",
        ),
    ] = None,
    assignments: Set = None,
    adaptive: Annotated[
        bool, typer.Option("--adaptive", help="Also find the settings at which cheats earn most.")
    ] = False,
    search_runs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=1000, help="Further towns to search on. [default: 1]"),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Test every trust model against every way to cheat, when few or many users cheat."""
    from cdna.settings import parse_assignments
    from cdna_app.experiments.trust_bench import cases, table

    if search_runs and not adaptive:
        raise InputError("--search-runs has no effect without --adaptive. Give both, or neither.")
    changes = parse_assignments(assignments or ())
    base = cases.base_settings(changes)
    chosen = (models or table.MODELS, behaviours or table.BEHAVIOURS, shares or table.SHARES)
    cases.cells(*chosen)  # A choice that is refused should leave no folder behind.
    seeds, searched = range(seed, seed + runs), (search_runs or 1) if adaptive else 0
    out.mkdir(parents=True, exist_ok=True)
    terminal.announce_compiling()
    with terminal.progress("Benching", "replays") as advance:
        found = table.bench(seeds, *chosen, advance, base=base, search_runs=searched)
    with output_folder(out):
        for chart in table.charts(found):
            chart.save(out)
    rows, measures = table.rows(found), table.MEASURES | (table.AT_BEST if adaptive else {})
    if as_json:
        asked = {"seed": seed, "runs": runs, "search_runs": searched, "set": changes}
        terminal.print_json(asked | {"measures": measures | table.IN_CREDITS, "rows": rows})
        return
    _print_rows(
        [
            {k: v for k, v in row.items() if not k.startswith(tuple(table.IN_CREDITS))}
            for row in rows
        ]
    )
    print()
    facts = measures | {"margins": "of 95% confidence", "figures": str(out)}
    width = max(map(len, facts))
    terminal.print_facts((label.ljust(width), fact) for label, fact in facts.items())


def _print_rows(rows: list[dict[str, Any]]) -> None:
    """Print the bench's rows as a table, with settings written as `--set` takes them."""

    def cell(value: object) -> object:
        if not isinstance(value, dict):
            return value
        return (
            " ".join(f"{k}={json.dumps(v, separators=(',', ':'))}" for k, v in value.items())
            or None
        )

    terminal.print_table(list(rows[0]), [list(map(cell, row.values())) for row in rows])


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
