"""Making and checking receipts. A receipt is a trade with a Merkle proof of each of its records."""

import sqlite3
from collections.abc import Mapping
from itertools import chain
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Raw

from cdna.documents.wording import quoted
from cdna.errors import FaultError, InputError
from cdna.identity.keccak import to_hex
from cdna.identity.signing import Domain
from cdna.model.records import Charter, Count, Record, Report, Round, Trade, User
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.format.batches import FormatError, leaves, read_record, unpack
from cdna_ledger.format.merkle import MerkleTree, root_from
from cdna_ledger.history.reader import Place, RecordedRound
from cdna_ledger.history.trades import NO_ADDRESS, TradeEntry, TradeTracker
from cdna_ledger.index.queries import ask
from cdna_ledger.index.schema import TRADE_COLUMNS

_Hash = Annotated[str, Meta(pattern="^0x[0-9a-fA-F]{64}$")]
_read_leaf = msgspec.msgpack.Decoder(tuple[str, Count, Raw]).decode


class Inclusion(msgspec.Struct):
    """Proof that one record is in a batch: the arguments of the contract's `includes`."""

    batch: Count
    leaf: Annotated[str, Meta(pattern="^0x([0-9a-fA-F]{2})+$", max_length=8194)]
    proof: Annotated[list[_Hash], Meta(max_length=40)]


class Receipt(msgspec.Struct, kw_only=True):
    """A trade's row of the index, with proofs that the records behind it are on the chain."""

    version: Literal[1]
    ledger: Domain
    trade: dict[str, Any]
    records: Annotated[list[Inclusion], Meta(max_length=6)]
    """The proofs of the market's charter, the two users, the trade, and its reports."""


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
        ORDER BY 1"""

    def belongs(record: Record) -> bool:
        if isinstance(record, User):
            return to_hex(record.address) in (row["buyer_address"], row["seller_address"])
        if isinstance(record, Trade | Report):
            return (record.number if isinstance(record, Trade) else record.trade) == number
        return isinstance(record, Charter)

    included = []
    for (batch,) in db.execute(batches, row).fetchall():
        encoded = list(leaves(unpack(ledger.batch(batch).payload)))
        tree = MerkleTree(encoded)
        for at, leaf in enumerate(encoded):
            market, _, raw = _read_leaf(leaf)
            if market == row["market"] and belongs(read_record(raw)):
                included.append(Inclusion(batch, to_hex(leaf), list(map(to_hex, tree.proof(at)))))
    return Receipt(version=1, ledger=ledger.domain, trade=row, records=included)


def receipt_faults(ledger: Ledger, receipt: Receipt, names: Mapping[str, str] | None) -> list[str]:
    """Describe everything in `receipt` that the chain does not confirm.

    `names` maps addresses to user ids. If it is None, the parties' ids are not checked.
    """
    about = f"trade {quoted(receipt.trade.get('id'))}"
    if receipt.ledger != ledger.domain:
        return [f"the receipt of {about} is for {receipt.ledger}, and not for {ledger.domain}"]
    try:
        entry = _trade_entry([_proven(ledger, each) for each in receipt.records])
    except (FaultError, FormatError) as error:
        return [f"the receipt of {about}: {error}"]
    due = dict(zip(TRADE_COLUMNS, entry.row(names or {}), strict=True))
    if names is None:
        due |= {side: receipt.trade.get(side) for side in ("buyer", "seller")}
    return [
        f"the receipt of {about} has the {name} {quoted(said)}, and the chain has "
        f"{quoted(due.get(name))}"
        for name in {**due, **receipt.trade}
        if (said := receipt.trade.get(name)) != due.get(name)
    ]


def _proven(ledger: Ledger, inclusion: Inclusion) -> RecordedRound:
    """Check a proof both here and in the contract, and return a round of just its record."""
    leaf, *proof = (bytes.fromhex(each[2:]) for each in (inclusion.leaf, *inclusion.proof))
    if root_from(leaf, proof) != ledger.call("roots", inclusion.batch) or not ledger.call(
        "includes", inclusion.batch, leaf, proof
    ):
        raise FaultError(f"batch {inclusion.batch} does not hold one of its records")
    market, number, raw = _read_leaf(leaf)
    logged = ledger.batch(inclusion.batch)
    return RecordedRound(
        Round(market, number, [read_record(raw)]), [Place(logged.sequence, logged.block, logged.tx)]
    )


def _trade_entry(proven: list[RecordedRound]) -> TradeEntry:
    """Rebuild the one trade that the proven records describe, or raise `FaultError`."""
    tracker = TradeTracker()
    found = [*chain.from_iterable(map(tracker.add, proven)), *tracker.still_open()]
    if len(found) != 1 or NO_ADDRESS in found[0].addresses:
        raise FaultError("its records are not those of one trade")
    return found[0]
