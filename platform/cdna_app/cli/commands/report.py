"""The `cdna report` command, which writes the HTML report of finished runs."""

from pathlib import Path
from typing import Annotated

import typer

from cdna.errors import InputError
from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson
from cdna_app.cli.replacing import output_file


def report(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", show_default=False)],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="[default: RUN/report.html, or comparison.html]"),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a run's HTML report again, or one that compares several runs. Prints its path.

    For several runs, it also says which settings differ, and whether the traces do.
    """
    from cdna.report.differences import described, run_differences
    from cdna.report.page import write_report
    from cdna.runs.folder import RunFolder

    folders = list(map(RunFolder.existing, runs))
    if unfinished := [folder.path for folder in folders if not folder.finished]:
        raise InputError(f"{unfinished[0]}: is not a finished replay. Replay with --resume first.")
    out = out or (folders[0].report if len(folders) == 1 else Path("comparison.html"))
    with output_file(out, [file for folder in folders for file in folder.own_files()]) as partial:
        write_report([(folder, folder.summary()) for folder in folders], partial)
    differences = run_differences(folders)
    if as_json:
        terminal.print_json({"page": str(out), "differences": differences})
        return
    if len(folders) > 1:
        for line in described(differences):
            terminal.tell(line)
    print(out)
