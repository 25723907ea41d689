"""The `cdna audit` commands that verify a chain, and make and check receipts."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna_app.audit.names import check_known
from cdna_app.cli import terminal
from cdna_app.cli.commands.options import AsJson
from cdna_app.cli.commands.targets import Plugins, load_plugin_options, takes_source

if TYPE_CHECKING:
    from cdna_app.audit.source import AuditSource
    from cdna_ledger.audit.rounds.verdict import RoundsVerdict
    from cdna_ledger.audit.verify import Verdict


def print_verdict(
    verdict: "Verdict | RoundsVerdict", caveat: str, more: Sequence[tuple[str, str]] = ()
) -> None:
    """Print an audit's outcome, `more`, and its findings. `caveat` explains a partial audit."""
    passed = ("Verified", verdict.extent())
    if verdict.unchecked:
        passed = ("Partial", f"no fault in {verdict.extent()}, but {caveat}")
    terminal.print_facts(
        [
            ("FAILED", verdict.extent()) if verdict.faults else passed,
            *more,
            *(("Unchecked", each) for each in verdict.unchecked),
            *(("Note", note) for note in verdict.notes),
            *(("Fault", fault) for fault in verdict.faults),
        ]
    )


@takes_source()
def verify(
    source: "AuditSource",
    expect_head: Annotated[
        str | None, typer.Option(metavar="HASH", help="The head that you were given earlier.")
    ] = None,
    plugins: Plugins = None,
    as_json: AsJson = False,
) -> None:
    """Recompute hashes, signatures, money and trust from the chain. Exits with 1 on any fault."""
    import msgspec

    from cdna_app.audit.verify import verify_source

    if expect_head is not None:
        if not re.fullmatch("(0x)?[0-9a-f]{64}", expect_head.lower()):
            raise InputError(f"--expect-head: {quoted(expect_head)} is not 64 hexadecimal digits.")
        expect_head = "0x" + expect_head.lower()[-64:]
    load_plugin_options(plugins)
    terminal.announce_compiling()
    with terminal.progress("Verifying", "batches") as advance:
        verdict = verify_source(source, expect_head, advance)

    if as_json:
        terminal.print_json({"ok": not verdict.faults, **msgspec.to_builtins(verdict)})
    else:
        digests = [("Head", verdict.head or "-"), ("Digest", verdict.digest or "-")]
        print_verdict(verdict, "trust is not checked", digests)
    raise typer.Exit(1 if verdict.faults else 0)


@takes_source("TRADE_ID")
def receipt(
    source: "AuditSource",
    trade_id: str,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Print a trade with the proofs that the chain holds it, as JSON."""
    import msgspec

    from cdna_ledger.audit.receipts import make_receipt

    with source.index() as db, source.ledger() as ledger:
        check_known(db, "trade", trade_id)
        terminal.print_json(msgspec.to_builtins(make_receipt(ledger, db, trade_id)))


@takes_source("RECEIPT.json")
def check_receipt(source: "AuditSource", path: str, as_json: AsJson = False) -> None:
    """Check a receipt against the chain. Exits with 1 if the chain does not confirm all of it."""
    from cdna.documents.reading import read_json
    from cdna.documents.validation import validated
    from cdna_ledger.audit.receipts import Receipt, receipt_faults

    receipt = validated(read_json(Path(path)), Receipt, path)
    with source.ledger() as ledger:
        faults = receipt_faults(ledger, receipt, source.names())
    trade = receipt.trade
    if as_json:
        terminal.print_json({"ok": not faults, "trade": str(trade.get("id")), "faults": faults})
    elif faults:
        terminal.print_facts([("FAILED", path), *(("Fault", fault) for fault in faults)])
    else:
        parties = f"{trade['buyer_address']} bought from {trade['seller_address']}"
        terminal.print_facts(
            [("Verified", f"trade {trade['id']} is in batch {trade['batch']}: {parties}")]
        )
    raise typer.Exit(1 if faults else 0)
