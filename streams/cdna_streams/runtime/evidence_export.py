"""Collecting the live markets' evidence from Kafka, for an auditor."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import msgspec

from cdna.documents.validation import DECODE_ERRORS
from cdna_ledger.evidence.file import KeepEvidence
from cdna_streams.kafka.broker import Broker
from cdna_streams.wire.entries import Evidence, read_evidence
from cdna_streams.wire.pieces import Pieces
from cdna_streams.wire.topics import Log, Topic


class ExportedMarket(msgspec.Struct):
    """The rounds of one market whose evidence was exported."""

    market: str
    rounds: int
    first_round: int
    last_round: int


class Export:
    """Passes the evidence under one or more prefixes to `keep`, and counts it."""

    def __init__(self, keep: KeepEvidence) -> None:
        self._keep = keep
        self.markets: dict[str, ExportedMarket] = {}
        self.deleted: list[str] = []
        """The partitions from which Kafka has deleted evidence."""

    def add(self, broker: Broker) -> None:
        """Take every whole round that the broker's topic holds at present."""
        logs = [Log(Topic.EVIDENCE, number) for number in range(broker.partitions)]
        for log, end in broker.end_offsets(logs).items():
            if broker.first_offset(log):
                self.deleted.append(f"{broker.name(log.topic)}/{log.partition}")
            for market, number, packed in _rounds(broker, log, end):
                self._keep(market, number, packed)
                seen = self.markets.setdefault(market, ExportedMarket(market, 0, number, number))
                seen.rounds += 1
                seen.first_round = min(seen.first_round, number)
                seen.last_round = max(seen.last_round, number)


def _rounds(broker: Broker, log: Log, end: int) -> Iterator[tuple[str, int, bytes]]:
    """Yield each round's market, number and evidence, unless a rebuilt market has replaced it."""
    first_rounds: dict[str, dict[int, int]] = defaultdict(dict)
    for piece in _pieces(broker, log, end):
        first_rounds[piece.market].setdefault(piece.generation, piece.round)
    generations: dict[int, Pieces] = defaultdict(Pieces)
    for piece in _pieces(broker, log, end):
        is_void = any(
            generation > piece.generation and first <= piece.round
            for generation, first in first_rounds[piece.market].items()
        )
        if not is_void and (packed := generations[piece.generation].add(piece)):
            yield piece.market, piece.round, packed


def _pieces(broker: Broker, log: Log, end: int) -> Iterator[Evidence]:
    """Yield the pieces that can be read. An audit names each round that the others leave out."""
    for message in broker.read(log, broker.first_offset(log), end):
        with suppress(*DECODE_ERRORS):
            yield read_evidence(message.value)
