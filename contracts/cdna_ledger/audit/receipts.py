"""Making and checking receipts. A receipt is a trade with a Merkle proof of each of its records."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import UNSET, Meta, Raw

from cdna.documents.validation import DECODE_ERRORS
from cdna.documents.wording import quoted
from cdna.engine.trades import SCHEMES_WITH_PAY_BASIS
from cdna.errors import FaultError, InputError
from cdna.identity.keccak import to_hex
from cdna.identity.signing import Domain
from cdna.model.records import Charter, Count, PayBasis, Record, Report, Round, Trade, User
from cdna_ledger.audit.signatures import Signatures
from cdna_ledger.chain.contract import Ledger, LoggedBatch
from cdna_ledger.chain.retries import NotYetError
from cdna_ledger.format.batches import FormatError, leaves, read_record, unpack
from cdna_ledger.format.merkle import MerkleTree, root_from
from cdna_ledger.history.reader import Place, RecordedRound
from cdna_ledger.history.trades import NO_ADDRESS, TradeEntry, TradeTracker, signature_type
from cdna_ledger.index.queries import ask
from cdna_ledger.index.schema import TRADE_COLUMNS

_Hash = Annotated[str, Meta(pattern="^0x[0-9a-fA-F]{64}$")]
_decode_leaf = msgspec.msgpack.Decoder(tuple[str, Count, Raw]).decode


class Inclusion(msgspec.Struct):
    """Proof that one record is in a batch: the arguments of the contract's `includes`."""

    batch: Count
    leaf: Annotated[str, Meta(pattern="^0x([0-9a-fA-F]{2})+$", max_length=8194)]
    proof: Annotated[list[_Hash], Meta(max_length=40)]


class Receipt(msgspec.Struct, kw_only=True):
    """A trade's row of the index, with proofs that the records behind it are on the chain.

    It has the version of its ledger. Version 1 has neither `pay_basis` nor `reports`.
    """

    version: Literal[1, 2]
    ledger: Domain
    trade: dict[str, Any]
    pay_basis: Any = UNSET
    reports: Any = UNSET
    records: Annotated[list[Inclusion], Meta(max_length=7)]
    """The proofs of the market's charter, the two users, the trade, its pay basis and reports."""


class _Proven(NamedTuple):
    """A record that the chain holds."""

    market: str
    round: int
    record: Record
    place: Place


class _ProvenTrade(NamedTuple):
    """The one trade that a receipt's records describe."""

    entry: TradeEntry
    basis: PayBasis | None
    reports: list[tuple[Report, Place]]

    def details(self, signatures: Signatures) -> dict[str, Any]:
        """Return the fields that version 2 adds to a receipt."""
        basis = self.basis
        return {
            "pay_basis": basis and {"price_micro": basis.price_micro, "quantity": basis.quantity},
            "reports": [
                {
                    "side": report.side.name.lower(),
                    "share": report.share,
                    "signature_type": signature_type(report),
                    "signature": to_hex(report.signature),
                    "signed_for": msgspec.to_builtins(
                        signatures.signed_for(self.entry, report, place.batch)
                    ),
                }
                for report, place in self.reports
            ],
        }


def make_receipt(ledger: Ledger, db: sqlite3.Connection, trade_id: str) -> Receipt:
    """Build a trade's receipt. The index `db` says which batches of `ledger` hold its records."""
    rows = ask(db, "SELECT * FROM trades WHERE id = :id", id=trade_id).dicts()
    if not rows:
        raise InputError(
            f"no trade {quoted(trade_id)} is on this chain. cdna audit trades lists them."
        )
    row, number = rows[0], int(trade_id.rpartition("-")[2])
    batches = """SELECT batch FROM markets WHERE market = :market UNION SELECT :batch
        UNION SELECT batch FROM users WHERE market = :market
            AND address IN (:buyer_address, :seller_address)
        UNION SELECT batch FROM reports WHERE subject IN (:buyer, :seller) AND trade = :id
        UNION SELECT batch FROM pay_bases WHERE trade = :id
        ORDER BY 1"""

    def belongs(record: Record) -> bool:
        if isinstance(record, User):
            return to_hex(record.address) in (row["buyer_address"], row["seller_address"])
        if isinstance(record, Report):
            # On a growing chain, a batch can hold a report whose round is not yet in the index.
            return record.trade == number and row[("delivered", "paid")[record.side]] is not None
        if isinstance(record, Trade | PayBasis):
            return (record.number if isinstance(record, Trade) else record.trade) == number
        return isinstance(record, Charter)

    included, proven = [], []
    for (batch,) in db.execute(batches, row).fetchall():
        logged = ledger.batch(batch)
        encoded = list(leaves(unpack(logged.payload)))
        tree = MerkleTree(encoded)
        for at, leaf in enumerate(encoded):
            if (each := _read_leaf(leaf, logged)).market == row["market"] and belongs(each.record):
                included.append(Inclusion(batch, to_hex(leaf), list(map(to_hex, tree.proof(at)))))
                proven.append(each)
    if ledger.version < 2:
        return Receipt(version=1, ledger=ledger.domain, trade=row, records=included)
    details = _trade_of(proven).details(Signatures(ledger))
    return Receipt(version=2, ledger=ledger.domain, trade=row, records=included, **details)


def receipt_faults(ledger: Ledger, receipt: Receipt, names: Mapping[str, str] | None) -> list[str]:
    """Describe everything in `receipt` that the chain does not confirm.

    `names` maps addresses to user ids. If it is None, the parties' ids are not checked.
    """
    about = f"trade {quoted(receipt.trade.get('id'))}"
    if receipt.ledger != ledger.domain:
        return [f"the receipt of {about} is for {receipt.ledger}, and not for {ledger.domain}"]
    try:
        trade = _trade_of([_proven(ledger, each) for each in receipt.records])
    except (FaultError, FormatError) as error:
        return [f"the receipt of {about}: {error}"]
    signatures, said = Signatures(ledger), receipt.trade
    due = dict(zip(TRADE_COLUMNS, trade.entry.row(names or {}), strict=True))
    if names is None:
        due |= {side: said.get(side) for side in ("buyer", "seller")}
    faults = list(_differences(said, due))
    for name, detail in trade.details(signatures).items():
        if (given := getattr(receipt, name)) is not UNSET:
            faults += _differences({name: given}, {name: detail})
        elif receipt.version >= 2:
            faults.append(f"lacks the field {name}")
    if (
        receipt.version >= 2
        and trade.basis is None
        and trade.entry.charter.scheme in SCHEMES_WITH_PAY_BASIS
        and not signatures.is_inherited(trade.entry.place.batch)
    ):
        faults.append("lacks the proof of its pay basis")
    for report, place in trade.reports:
        if problem := signatures.problem(trade.entry, report, place.batch):
            faults.append(problem)
    return [f"the receipt of {about} {fault}" for fault in faults]


def _differences(said: Mapping[str, Any], due: Mapping[str, Any]) -> Iterator[str]:
    for name in {**due, **said}:
        if (given := said.get(name)) != (held := due.get(name)):
            if isinstance(held, list | dict):
                yield f"does not show the {name} that its records hold"
            else:
                yield f"has the {name} {quoted(given)}, and the chain has {quoted(held)}"


def _proven(ledger: Ledger, inclusion: Inclusion) -> _Proven:
    """Check a proof both here and in the contract, and return its record."""
    leaf, *proof = (bytes.fromhex(each[2:]) for each in (inclusion.leaf, *inclusion.proof))

    def logged_if_included() -> LoggedBatch:
        root, logged = ledger.call("roots", inclusion.batch), ledger.batch(inclusion.batch)
        is_included = root_from(leaf, proof) == logged.root
        if (root, ledger.call("includes", inclusion.batch, leaf, proof)) != (
            logged.root,
            is_included,
        ):
            raise NotYetError(f"the contract and the log of batch {inclusion.batch} disagree.")
        if not is_included:
            raise FaultError(f"batch {inclusion.batch} does not hold one of its records")
        return logged

    return _read_leaf(leaf, ledger.ask(logged_if_included))


def _read_leaf(leaf: bytes, batch: LoggedBatch) -> _Proven:
    """Decode a leaf of `batch`, or raise `FormatError`. An operator can put anything in a tree."""
    try:
        market, number, raw = _decode_leaf(leaf)
    except DECODE_ERRORS as error:
        raise FormatError(f"a leaf of batch {batch.sequence} is no record ({error})") from None
    return _Proven(market, number, read_record(raw), Place(batch.sequence, batch.block, batch.tx))


def _trade_of(proven: Sequence[_Proven]) -> _ProvenTrade:
    """Rebuild the one trade that the proven records describe, or raise `FaultError`."""
    tracker, found, reports = TradeTracker(), [], []
    for (market, number), group in groupby(proven, lambda each: (each.market, each.round)):
        _, _, records, places = map(list, zip(*group, strict=True))
        found += tracker.add(RecordedRound(Round(market, number, records), places))
        reports += [(report, place) for _, report, place in tracker.reported]
    found += tracker.still_open()
    if len(found) != 1 or NO_ADDRESS in found[0].addresses:
        raise FaultError("its records are not those of one trade")
    entry = found[0]
    bases = (
        record
        for market, number, record, _ in proven
        if isinstance(record, PayBasis)
        and (market, number, record.trade) == (entry.market, entry.round, entry.trade.number)
    )
    return _ProvenTrade(entry, next(bases, None), reports)
