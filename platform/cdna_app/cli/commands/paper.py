"""The `cdna paper` command, which reruns the paper's evaluation."""

from pathlib import Path
from typing import Annotated

import typer

from cdna.errors import InputError
from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson, Set, SettingsFile
from cdna_app.cli.replacing import output_folder


def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="For figures, their data and a page.")],
    runs: Annotated[int, typer.Option(metavar="N", min=1, help="Monte Carlo runs.")] = 100,
    seed: Annotated[int | None, typer.Option(metavar="N", min=0, help="[default: 0]")] = None,
    settings: SettingsFile = None,
    set_: Set = None,
    as_json: AsJson = False,
) -> None:
    """Run the paper's evaluation again, and judge its claims."""
    from cdna.documents.reading import read_text
    from cdna.settings import parse_assignments
    from cdna_app.experiments.paper.conditions import load_conditions
    from cdna_app.experiments.paper.evaluation import SETTINGS_FILE, evaluate

    options = parse_assignments(set_ or ()) | ({} if seed is None else {"seed": seed})
    conditions = load_conditions(settings, options)
    record = (out / SETTINGS_FILE).resolve()
    if settings and settings.resolve() == record and read_text(settings) != conditions.to_toml():
        raise InputError(f"{settings}: the results would overwrite it. Choose another --out.")
    for note in conditions.notes:
        terminal.tell(note)
    terminal.announce_compiling()
    with output_folder(out), terminal.progress("Evaluating", "runs") as advance:
        result = evaluate(out, runs, conditions, advance)
    if as_json:
        terminal.print_json(result)
        return
    if changes := ", ".join(f"{name}={value}" for name, value in result["changes"].items()):
        print(f"Changed from the paper's settings: {changes}\n")
    for claim in result["claims"]:
        print(f"{claim['verdict']:<15} {claim['source']}: {claim['claim']}")
        print(f"{'':<15} {claim['ours']} ({claim['mean']})")
    print(f"\nFigures and causes: {result['page']}")
