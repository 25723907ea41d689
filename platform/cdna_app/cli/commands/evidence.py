"""The `cdna audit` commands that check rounds against their evidence, and prove an order."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdna.errors import InputError
from cdna_app.cli import terminal
from cdna_app.cli.commands.checks import print_verdict
from cdna_app.cli.commands.options import AsJson
from cdna_app.cli.commands.targets import Plugins, load_plugin_options, takes_source

if TYPE_CHECKING:
    from cdna_app.audit.source import AuditSource

Evidence = Annotated[
    Path | None, typer.Option(metavar="PATH", help="An export of evidence, or a run folder.")
]
Market = Annotated[str | None, typer.Option(metavar="NAME", help="If there are several.")]


def round_number(text: str) -> int:
    """Return the number of a round that the user typed."""
    if not (text.isdecimal() and len(text) < 18):
        raise InputError("N is the number of a round, as in the column round of cdna audit trades.")
    return int(text)


@takes_source()
def rounds(
    source: "AuditSource",
    evidence: Evidence = None,
    batches: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Audit only the first N batches.")
    ] = None,
    plugins: Plugins = None,
    as_json: AsJson = False,
) -> None:
    """Check each round's trades against its signed orders. Exits with 1 unless all of them pass."""
    import msgspec

    from cdna_app.audit.evidence import audit_source

    load_plugin_options(plugins)
    terminal.announce_compiling()
    with terminal.progress("Auditing", "batches") as advance:
        verdict = audit_source(source, evidence, batches, advance)

    if as_json:
        terminal.print_json({"ok": verdict.ok, **msgspec.to_builtins(verdict)})
    else:
        print_verdict(verdict, "not all was checked")
    raise typer.Exit(0 if verdict.ok else 1)


@takes_source("USER", "N")
def order_proof(
    source: "AuditSource",
    user: str,
    number: str,
    market: Market = None,
    evidence: Evidence = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Print the proof that a user's order stood in round N, as JSON."""
    import msgspec

    from cdna_app.audit.evidence import order_proof

    proof = order_proof(source, evidence, user, round_number(number), market)
    terminal.print_json(msgspec.to_builtins(proof))


@takes_source("PROOF.json")
def check_order_proof(source: "AuditSource", path: str, as_json: AsJson = False) -> None:
    """Check an order's proof against the chain. Exits with 1 if the chain does not confirm it."""
    from cdna.documents.reading import read_json
    from cdna.documents.validation import validated
    from cdna_ledger.audit.rounds.proofs import OrderProof, proof_faults

    proof = validated(read_json(Path(path)), OrderProof, path)
    with source.ledger() as ledger:
        faults = proof_faults(ledger, proof)
    if as_json:
        about = {"market": proof.market, "round": proof.round, "address": proof.address}
        terminal.print_json({"ok": not faults, **about, "faults": faults})
    elif faults:
        terminal.print_facts([("FAILED", path), *(("Fault", fault) for fault in faults)])
    else:
        stood = f"an order of {proof.address} stood in round {proof.round} of {proof.market}"
        terminal.print_facts([("Verified", stood), ("Order", proof.order)])
    raise typer.Exit(1 if faults else 0)
