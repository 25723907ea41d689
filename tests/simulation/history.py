"""What the workers have written, and the checks that hold for every workload."""

from collections import defaultdict
from hashlib import sha256

import msgspec

from cdna.model.records import Commitment
from cdna_ledger.format.batches import Batch, Joiner
from cdna_streams.wire import entries
from cdna_streams.wire.messages import LIVE, Rejection, Result
from cdna_streams.wire.topics import Topic
from tests.simulation.kafka import CLIENTS_TOPICS

_READERS = {
    Topic.MATCHES: msgspec.json.Decoder(Result).decode,
    Topic.SCORES: msgspec.json.Decoder(Result).decode,
    Topic.REJECTED: msgspec.json.Decoder(Rejection).decode,
    Topic.JOURNAL: entries.read_journal,
    Topic.RECORDS: entries.read_records,
    Topic.BATCHES: entries.read_batches,
    Topic.ROUNDS: entries.read_rounds,
    Topic.EVIDENCE: entries.read_evidence,
}
_IDENTITIES = {
    Result: ("market", "round", "part"),
    Rejection: ("id",),
    entries.Accepted: ("source",),
    entries.Records: ("market", "number"),
    entries.Sealed: ("sequence",),
    entries.Archived: ("market", "round", "part"),
    entries.Evidence: ("market", "round", "part", "generation"),
}
"""The fields by which readers know a duplicate. Other entries are harmless to take twice."""


class ViolationError(BaseException):
    """The system has broken a promise. The stages catch an `Exception`, so this is not one."""


def require(holds, problem):
    if not holds:
        raise ViolationError(problem)


class History:
    """Watches every message as it reaches Kafka."""

    def __init__(self, kafka, chain):
        self._chain, self._faults = chain, kafka.faults
        self._first = defaultdict(dict)
        self.requests = {}
        """The bytes of each client's message, by the name that a rejection of it would have."""
        self.relayed = []
        """The posted reports that have reached the journal."""
        self.fingerprint = sha256()
        """A hash of where and when each message arrived, by which two runs are compared."""
        kafka.watchers.append(self._watch)

    def written(self, topic):
        """Return the contents of a topic's messages that have an identity, without duplicates."""
        return [content for content, _ in self._first[topic].values()]

    def rounds_on_chain(self):
        joiner = Joiner()
        return [round_ for batch in self._final_batches() for round_ in joiner.add(batch)]

    def unfinished(self):
        """Return what has entered the pipeline and has not yet come out of it, or None."""
        answered = {each.source for each in self.written(Topic.JOURNAL)}
        answered |= {each.id for each in self.written(Topic.REJECTED)}
        if unread := [source for source in self.requests if source not in answered]:
            return f"intake has neither passed on nor rejected {unread[0]}"
        recorded = {(each.market, each.number) for each in self.rounds_on_chain()}
        for each in self.written(Topic.RECORDS):
            if each.records and (each.market, each.round) not in recorded:
                return f"round {each.round} of {each.market} is not on the chain"
        return None

    def check(self):
        """Check that the chain has each batch and each record once, and in order."""
        sealed = [
            (each.sequence, Batch(each.root, each.payload)) for each in self.written(Topic.BATCHES)
        ]
        require(
            sealed == list(enumerate(self._final_batches())), "the chain differs from `batches`"
        )
        sent, recorded = defaultdict(list), defaultdict(list)
        for each in self.written(Topic.RECORDS):
            sent[each.market] += [(each.round, record) for record in each.records]
        for each in self.rounds_on_chain():
            recorded[each.market] += [(each.number, record) for record in each.records]
        require(sent == recorded, "the chain differs from `records`")

    def _final_batches(self):
        return [
            Batch(each.transaction.root, each.transaction.payload) for each in self._chain.final
        ]

    def _watch(self, message):
        topic, source = message.log.topic, f"{message.log}/{message.offset}"
        self.fingerprint.update(f"{source} {message.time_ms} {message.key}".encode())
        if topic in CLIENTS_TOPICS:
            self.requests[source] = message.value
        elif topic in _READERS:
            content = _READERS[topic](message.value)
            if isinstance(content, entries.Recorded):
                self._check_recorded(content)
            elif isinstance(content, entries.Posted):
                self.relayed.append(content)
            elif isinstance(content, entries.Records) and content.run == LIVE:
                self._check_evidence_came_first(content)
            if fields := _IDENTITIES.get(type(content)):
                identity = tuple(getattr(content, field) for field in fields)
                if identity in self._first[topic]:
                    self._faults.note("duplicate_output")
                _, first = self._first[topic].setdefault(identity, (content, message.value))
                require(message.value == first, f"{topic} has two versions of {identity}")

    def _check_evidence_came_first(self, sent):
        if any(isinstance(record, Commitment) for record in sent.records):
            pieces = self.written(Topic.EVIDENCE)
            own = [
                each for each in pieces if (each.market, each.round) == (sent.market, sent.round)
            ]
            require(
                own and len(own) == own[0].parts,
                f"round {sent.round} of {sent.market} went to the recorder before its evidence",
            )

    def _check_recorded(self, told):
        require(
            any(each[:2] == (told.market, told.round) for each in self.rounds_on_chain()),
            f"round {told.round} of {told.market} was called recorded before it was confirmed",
        )
