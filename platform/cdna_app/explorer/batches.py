"""The batches of a chain, as the chain itself has them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from cdna.errors import FaultError
from cdna.identity.keccak import to_hex
from cdna.model.records import Record, Report, Trade
from cdna.model.units import iso_time
from cdna_app.explorer.catalog import Entry
from cdna_app.explorer.database import open_database
from cdna_app.explorer.errors import NotFoundError
from cdna_app.explorer.proofs import chain_of
from cdna_ledger.chain.contract import LoggedBatch
from cdna_ledger.format.batches import FormatError, read_record, unpack


def batch_count(entry: Entry) -> int:
    """Return how many batches the entry has. A finished run's contract may have more by now."""
    source = chain_of(entry)
    if (end := source.end()) is not None:
        return end
    with source.ledger() as ledger:
        return ledger.tip().batches


def batches(entry: Entry, numbers: range) -> list[dict[str, Any]]:
    """Describe the batches with these consecutive numbers, in the same order."""
    if not numbers:
        return []
    with chain_of(entry).ledger() as ledger:
        logged = ledger.batches(max(numbers) + 1, first=min(numbers))
        found = [_described(each, _records(each)) for each in logged]
    return found[:: numbers.step]


def batch(entry: Entry, number: int) -> dict[str, Any]:
    """Describe one batch, with the rounds that it has records of and with its neighbours."""
    if not 0 <= number < (count := batch_count(entry)):
        known = f"Its batches are 0 to {count - 1}." if count else "It has none yet."
        raise NotFoundError(f"this chain has no batch {number}. {known}")
    with open_database(entry) as db, entry.source.ledger() as ledger:
        logged = ledger.batch(number)
        query = "SELECT market, origin_s, round_s FROM markets"
        clocks = {market: clock for market, *clock in db.execute(query)}
    trades: Counter[tuple[str, int]] = Counter()
    records = list(_records(logged))
    for market, round_, record in records:
        trades[market, round_] += isinstance(record, Trade)

    def time(market: str, round_: int) -> str | None:
        """Return None for a market whose first round is not wholly recorded yet."""
        clock = clocks.get(market)
        return iso_time(clock[0] + round_ * clock[1]) if clock else None

    return _described(logged, records) | {
        "rounds": [
            {"market": market, "round": round_, "time": time(market, round_), "trades": held}
            for (market, round_), held in trades.items()
        ],
        "previous": number - 1 if number else None,
        "next": number + 1 if number + 1 < count else None,
    }


def _described(logged: LoggedBatch, decoded: Iterable[tuple[str, int, Record]]) -> dict[str, Any]:
    records = [record for *_, record in decoded]
    return {
        "batch": logged.sequence,
        "block": logged.block,
        "tx": logged.tx,
        "root": to_hex(logged.root),
        "head": to_hex(logged.head),
        "bytes": len(logged.payload),
        "trades": sum(isinstance(record, Trade) for record in records),
        "reports": sum(isinstance(record, Report) for record in records),
    }


def _records(logged: LoggedBatch) -> Iterator[tuple[str, int, Record]]:
    try:
        for part in unpack(logged.payload):
            yield from ((part.market, part.round, read_record(raw)) for raw in part.records)
    except FormatError as error:
        raise FaultError(f"batch {logged.sequence}: {error}. Run cdna audit verify.") from None
