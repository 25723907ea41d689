"""What the chain proves: a trade's receipt, the checks of that receipt, and the whole audits."""

from typing import Any, NamedTuple

import msgspec

from cdna.documents.wording import plural, quoted
from cdna.errors import FaultError, InputError
from cdna.model.records import Report
from cdna_app.audit.evidence import audit_source
from cdna_app.audit.names import is_known, unknown
from cdna_app.audit.source import AuditSource
from cdna_app.audit.verify import verify_source
from cdna_app.explorer.catalog import Entry
from cdna_app.explorer.database import open_database
from cdna_app.explorer.errors import NotFoundError
from cdna_ledger.audit.receipts import Inclusion, Receipt, make_receipt, receipt_faults
from cdna_ledger.format.batches import FormatError, read_record

_ABOUT_FIELDS = ("has the ", "does not show ", "lacks the ")
"""How the faults in a receipt's fields begin. Its other faults are about signatures."""


class Check(NamedTuple):
    """One check of a receipt. It passed if it has no faults."""

    name: str
    shown: str
    """What it shows if it passes."""
    faults: list[str]


def chain_of(entry: Entry) -> AuditSource:
    """Return the entry's source, or refuse an entry that has no chain."""
    if not entry.source.has_ledger:
        raise NotFoundError(
            f"{quoted(entry.name)} was replayed with --ledger none, so it has no chain."
        )
    return entry.source


def receipt_of(entry: Entry, trade: str) -> Receipt:
    """Return a trade with the proofs that the chain holds it."""
    source = chain_of(entry)
    with open_database(entry) as db, source.ledger() as ledger:
        if not is_known(db, "trade", trade):
            raise NotFoundError(unknown(db, "trade", trade))
        try:
            return make_receipt(ledger, db, trade)
        except FormatError as error:
            raise FaultError(f"a batch of trade {quoted(trade)} is damaged: {error}.") from None


def receipt_checks(entry: Entry, trade: str, names: dict[str, str] | None) -> list[Check]:
    """Check a trade's receipt against the chain, and return the checks that could be made."""
    try:
        receipt = receipt_of(entry, trade)
        with entry.source.ledger() as ledger:
            if not ledger.has_known_code():
                return [_contract([f"the code at {ledger.address} is not the ledger contract"])]
            faults = receipt_faults(ledger, receipt, names)
    except FaultError as error:
        return [Check("Receipt", "", [str(error).rstrip(".")])]

    # A fault of the proofs is worded otherwise, and ends the checking.
    about = f"the receipt of trade {quoted(trade)} "
    proofs = [fault for fault in faults if not fault.startswith(about)]
    fields = [fault for fault in faults if fault.removeprefix(about).startswith(_ABOUT_FIELDS)]
    included = f"The contract confirms the Merkle proofs of {len(receipt.records)} records."
    checks = [_contract([]), Check("Inclusion proofs", included, proofs)]
    if not proofs:
        checks.append(Check("Fields", "Every field of the trade follows from them.", fields))
        others = [fault for fault in faults if fault not in fields]
        if (reports := sum(map(_is_report, receipt.records))) or others:
            signed = f"The author's signature is valid on {plural(reports, 'report')}."
            checks.append(Check("Signatures", signed, others))
    return checks


def verification(entry: Entry) -> dict[str, Any]:
    """Return the verdict of `cdna audit verify`."""
    verdict = verify_source(chain_of(entry))
    return {"ok": not verdict.faults, **msgspec.to_builtins(verdict)}


def round_verification(entry: Entry) -> dict[str, Any]:
    """Return the verdict of `cdna audit rounds`."""
    source = chain_of(entry)
    if source.replay is None:
        raise NotFoundError(
            f"{quoted(entry.name)} is a ledger, and its operator keeps the evidence of its rounds. "
            "Ask for an export, and pass it to cdna audit rounds --evidence."
        )
    try:
        verdict = audit_source(source, None, None, lambda done, total: None)
    except InputError as error:  # The run is too old for evidence, or is not finished.
        raise NotFoundError(str(error)) from None
    return {"ok": verdict.ok, **msgspec.to_builtins(verdict)}


def _is_report(inclusion: Inclusion) -> bool:
    *_, raw = msgspec.msgpack.decode(
        bytes.fromhex(inclusion.leaf[2:]), type=tuple[str, int, msgspec.Raw]
    )
    return isinstance(read_record(raw), Report)


def _contract(faults: list[str]) -> Check:
    return Check("Contract", "The deployed code is that of the ledger contract.", faults)
