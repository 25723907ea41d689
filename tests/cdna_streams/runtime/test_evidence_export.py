from cdna_streams.runtime.evidence_export import Export
from cdna_streams.wire.entries import Evidence, entry
from cdna_streams.wire.topics import Log, Output, Topic
from tests.support.memory import MemoryBroker


def test_an_export_has_each_whole_round_once_and_none_that_was_replaced():
    broker, kept = MemoryBroker(partitions=1), []
    for number, part, parts, data, generation in [
        (0, 0, 1, b"deleted", 0),
        (1, 0, 2, b"sent ", 0),
        (1, 0, 2, b"sent ", 0),
        (1, 1, 2, b"twice", 0),
        (1, 1, 2, b"twice", 0),
        (2, 0, 1, b"void", 0),
        (2, 0, 1, b"rebuilt", 1),
        (3, 0, 1, b"from a worker that woke late", 0),
        (4, 0, 2, b"half", 1),
    ]:
        broker.send(entry(Evidence("live", "main", number, part, parts, data, generation)))
    broker.send(Output(Topic.EVIDENCE, "live/main", b"\xc1"))
    broker.firsts[Log(Topic.EVIDENCE, 0)] = 1
    export = Export(lambda *row: kept.append(row))
    export.add(broker)
    assert kept == [("main", 1, b"sent twice"), ("main", 2, b"rebuilt")]
    assert (export.markets["main"].rounds, export.deleted) == (2, ["cdna.evidence/0"])
