"""The `cdna paper` command, which reruns the paper's evaluation."""

from pathlib import Path
from typing import Annotated

import typer

from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson


def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="For figures, their data and a page.")],
    runs: Annotated[int, typer.Option(metavar="N", min=1, help="Monte Carlo runs.")] = 100,
    seed: Annotated[int, typer.Option(metavar="N", min=0, max=2**30)] = 0,
    as_json: AsJson = False,
) -> None:
    """Run the paper's evaluation again, and judge its claims."""
    from cdna_app.experiments.paper.evaluation import evaluate

    terminal.announce_compiling()
    with terminal.progress("Evaluating", "runs") as advance:
        result = evaluate(out, runs, seed, advance)
    if as_json:
        terminal.print_json(result)
        return
    for claim in result["claims"]:
        print(f"{claim['verdict']:<15} {claim['claim']}\n{'':<15} {claim['ours']}")
    print(f"\nFigures and causes: {result['page']}")
