"""The routes about receipts, audits and batches."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import msgspec
from fastapi import APIRouter, Path
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from cdna.documents.wording import printable
from cdna_app.explorer import batches, proofs
from cdna_app.explorer.catalog import Catalog, Entry
from cdna_app.web.models import model_of
from cdna_app.web.numbered import numbers_on_page
from cdna_app.web.parameters import (
    DEFAULT_ITEMS,
    RUN,
    After,
    Limit,
    Page,
    ServedCatalog,
    ServedEntry,
    SlowResults,
)
from cdna_ledger.audit.receipts import Receipt
from cdna_ledger.audit.rounds.verdict import RoundsVerdict
from cdna_ledger.audit.verify import Verdict

router = APIRouter(tags=["proofs"])


class Check(BaseModel):
    """One check that was made, with what it showed."""

    name: str
    ok: bool
    detail: str


class ReceiptCheck(BaseModel):
    """Whether the chain confirms a receipt. A check that a fault prevented is not listed."""

    ok: bool
    faults: list[str]
    checks: list[Check]


class Batch(BaseModel):
    """One transaction's records. `head` is the hash of all batches up to this one."""

    batch: int
    block: int
    tx: str
    root: str
    head: str
    bytes: int
    trades: int
    reports: int


class RoundInBatch(BaseModel):
    """A round that a batch has records of, and how many of its trades are in that batch."""

    market: str
    round: int
    time: str | None
    trades: int


class BatchDetail(Batch):
    """A batch with its rounds, and the numbers of its neighbours."""

    rounds: list[RoundInBatch]
    previous: int | None
    next: int | None


# A trade's id begins with its market's name, which can hold a slash.
@router.get(f"{RUN}/receipts/{{trade:path}}/check")
def receipt_check(entry: ServedEntry, trade: str, catalog: ServedCatalog) -> ReceiptCheck:
    """Check a trade's receipt against the chain."""
    names = catalog.results.get(entry, "names", proofs.chain_of(entry).names)
    faults, checks = [], []
    for check in proofs.receipt_checks(entry, trade, names):
        faults += (found := _redacted(check.faults, catalog))
        checks.append(Check(name=check.name, ok=not found, detail="; ".join(found) or check.shown))
    return ReceiptCheck(ok=not faults, faults=faults, checks=checks)


@router.get(f"{RUN}/receipts/{{trade:path}}", response_model=model_of(Receipt))
def receipt(entry: ServedEntry, trade: str) -> JSONResponse:
    """Return a trade with the proofs that the chain holds it, as `cdna audit receipt` does."""
    return JSONResponse(msgspec.to_builtins(proofs.receipt_of(entry, trade)))


@router.get(f"{RUN}/verification", response_model=model_of(Verdict, ok=bool))
def verification(entry: ServedEntry, catalog: ServedCatalog) -> JSONResponse:
    """Recompute hashes, signatures, money and trust, as `cdna audit verify` does. This is slow."""
    return _verdict(proofs.verification, entry, catalog)


@router.get(f"{RUN}/round-verification", response_model=model_of(RoundsVerdict, ok=bool))
def round_verification(entry: ServedEntry, catalog: ServedCatalog) -> JSONResponse:
    """Check each round against its signed orders, as `cdna audit rounds` does. This is slow."""
    return _verdict(proofs.round_verification, entry, catalog)


@router.get(f"{RUN}/batches", response_model=Page[Batch])
def batch_list(
    entry: ServedEntry,
    results: SlowResults,
    order: Literal["oldest", "newest"] = "oldest",
    limit: Limit = DEFAULT_ITEMS,
    after: After = None,
) -> Any:
    """List the chain's batches."""
    count = batches.batch_count(entry)
    numbers, cursor = numbers_on_page(count, limit, after, backwards=order == "newest")
    items = results.get(entry, ("batches", numbers), lambda: batches.batches(entry, numbers))
    return {"items": items, "next": cursor}


@router.get(f"{RUN}/batches/{{n}}", response_model=BatchDetail)
def batch(entry: ServedEntry, n: Annotated[int, Path(ge=0, lt=2**63)]) -> Any:
    """Return one batch with its rounds."""
    return batches.batch(entry, n)


def _verdict(
    audit: Callable[[Entry], dict[str, Any]], entry: Entry, catalog: Catalog
) -> JSONResponse:
    verdict = catalog.results.get(entry, audit, lambda: audit(entry))
    texts = {name: _redacted(verdict[name], catalog) for name in ("faults", "unchecked", "notes")}
    return JSONResponse(verdict | texts)


def _redacted(texts: list[str], catalog: Catalog) -> list[str]:
    return [printable(catalog.redacted(text)) for text in texts]
