"""The `cdna clear` command, which clears one snapshot of a market."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

import cdna
from cdna.documents.wording import plural
from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson
from cdna_app.cli.commands.targets import Plugins, load_plugin_options


def clear(
    snapshot: Annotated[Path, typer.Argument(metavar="SNAPSHOT.json", show_default=False)],
    scheme: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="distributed, centralized, hybrid, nearest, random or a plug-in."
        ),
    ] = "distributed",
    price: Annotated[
        float | None, typer.Option(metavar="P", help="Centralized only: one fixed price.")
    ] = None,
    plugins: Plugins = None,
    as_json: AsJson = False,
) -> None:
    """Match and price one snapshot of a market."""
    from cdna.plugins import MissingPluginError
    from cdna.runs.summary import counted
    from cdna.schemes import SCHEMES

    load_plugin_options(plugins)
    SCHEMES.load(scheme)
    terminal.announce_compiling()
    try:
        result = cdna.clear(cdna.load_snapshot(snapshot), scheme, price).to_dict()
    except MissingPluginError as missing:  # The snapshot names it, so it was not imported.
        missing.add_note(f"If it is a plug-in whose code you trust, pass {missing.option}.")
        raise
    if as_json:
        terminal.print_json(result)
        return

    matches, unmatched = result["matches"], result["unmatched"]
    if matches:
        terminal.print_table(list(matches[0]), [list(match.values()) for match in matches])
        print()
    facts = [
        ("Matched", f"{len(matches):,} of {len(matches) + len(unmatched):,} buyers ({scheme})")
    ]
    if unmatched:
        facts.append(("Unmatched", counted(Counter(each["reason"] for each in unmatched))))
    facts.append(("Value", f"{result['value']:.4f}"))
    facts.append(("Utility", ", ".join(f"{who} {u:.4f}" for who, u in result["utility"].items())))
    if "stable" in result:
        facts.append(
            ("Stable", "yes" if result["stable"] else f"no: {result['blocking_pairs']} links block")
        )
    if "gap" in result:
        facts.append(("Optimal", f"within {result['gap']:.2%}" if result["gap"] else "yes"))
        agreement = (
            f"{result['negotiation_gap']:.4f} apart after {plural(len(result['offers']), 'offer')}"
        )
        facts += [("Operators", agreement)] * (price is None)
    terminal.print_facts(facts)
