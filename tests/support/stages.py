"""The three stages wired together by hand, for tests of their logic alone."""

import json
from collections import Counter, defaultdict, deque
from itertools import count

import msgspec

from cdna.identity.keys import development_gateway, device_key
from cdna.identity.signing import EMBEDDED, message_digest, signed_report
from cdna.model.events import Match, Report
from cdna.settings import Settings
from cdna_ledger.evidence.file import writing_evidence
from cdna_streams.runtime.evidence_export import Export
from cdna_streams.stages.intake import IntakeStage
from cdna_streams.stages.market.ledger_reader import LedgerReader
from cdna_streams.stages.market.stage import MarketStage
from cdna_streams.stages.recorder.inbox import ContractInbox
from cdna_streams.stages.recorder.ledger_writer import LedgerWriter
from cdna_streams.stages.recorder.stage import RecorderStage
from cdna_streams.wire.topics import Log, Message, Output, Topic
from tests.support.memory import MemoryBroker

BID = {"type": "bid", "user": "ana", "x": 0, "y": 0}
OFFER = {"type": "offer", "user": "kiosk", "x": 90, "y": 0}


GATEWAY, _sequences = development_gateway(), count()


def request(*events, topic="bids", key=GATEWAY, domain=EMBEDDED, **envelope):
    """Return a signed message, built field by field as a client in any language would."""
    envelope = {
        "version": 1,
        "run": "live",
        "market": "main",
        "sequence": next(_sequences),
    } | envelope
    signed = (
        envelope["run"],
        envelope["market"],
        envelope["sequence"],
        json.dumps(events).encode(),
    )
    signature = "0x" + key.sign(message_digest(domain, topic, *signed)).hex()
    ledger = {"chain_id": domain.chain_id, "contract": domain.contract}
    proof = {"ledger": ledger, "sender": key.address, "signature": signature}
    return json.dumps(proof | envelope | {"events": events}).encode()


def register(user):
    return {"type": "register", "user": user, "address": device_key(0, user).address}


def orders(*events, **envelope):
    """Return a message from the gateway that registers both users and then sends `events`."""
    return request(register("ana"), register("kiosk"), *events, **envelope)


def report(user, match, share=1.0, key=None, domain=EMBEDDED):
    signed = signed_report(
        key or device_key(0, user), domain, "main", match, Report(user, match.trade, share)
    )
    return msgspec.to_builtins(signed)


class Chains:
    up = True

    def confirm(self, run, destination, pending):
        return pending[-1].sequence + 1 if self.up else 0


class Pipeline:
    """The three stages, joined without Kafka. Rounds last 10 s.

    With `forgetful`, each stage is saved and rebuilt from its saved state before each message.
    With `real_chain`, the recorder writes and reads the ledger that the configuration names.
    """

    def __init__(
        self, rounds_ahead=16, saved=(None, None), forgetful=False, real_chain=False, **config
    ):
        broker, self.now_s = MemoryBroker(**{"data": "none"} | config), 1000
        self.config, reader = broker.config, LedgerReader(broker.config)
        self.chains = LedgerWriter(broker, None) if real_chain else Chains()
        inbox = ContractInbox(self.config) if real_chain else None
        self._makers = {
            Topic.JOURNAL: lambda saved: MarketStage(
                saved, Settings(round_s=10), reader, rounds_ahead
            ),
            Topic.RECORDS: lambda saved: RecorderStage(saved, self.chains, flush_s=0, inbox=inbox),
        }
        self.stages = {t: make(s) for (t, make), s in zip(self._makers.items(), saved, strict=True)}
        self._offsets, self._forgetful = Counter(), forgetful
        if any(saved):  # A stage that goes on ignores the offsets that it has already seen.
            self._offsets[Topic.BIDS] = 100
        self.written = defaultdict(list)

    def send(self, value, topic=Topic.BIDS):
        self.deliver([Output(topic, "", value)])
        self.wait(0)

    def wait(self, seconds):
        self.now_s += seconds
        for _ in range(3):
            for topic in self._makers:
                self.deliver(self.stages[topic].due(self.now_s))

    def deliver(self, outputs):
        queue = deque(outputs)
        while queue:
            topic, key, value = queue.popleft()
            message = Message(
                Log(topic, 0), self._offsets[topic], key.encode(), value, int(self.now_s * 1000)
            )
            self._offsets[topic] += 1
            self.written[topic].append(value)
            if topic in (Topic.BIDS, Topic.REPORTS):
                queue += IntakeStage().take(message)
            elif topic in self.stages:
                if self._forgetful:
                    self.stages[topic] = self._makers[topic](self.stages[topic].save())
                queue += self.stages[topic].take(message)

    def read(self, topic):
        return [json.loads(value) for value in self.written[topic]]

    def export(self, path):
        """Write the evidence so far to a file, and return its path."""
        broker = MemoryBroker()
        for value in self.written[Topic.EVIDENCE]:
            broker.send(Output(Topic.EVIDENCE, "", value))
        with writing_evidence(path) as keep:
            Export(keep).add(broker)
        return path

    def reasons(self):
        return [rejection["reason"] for rejection in self.read(Topic.REJECTED)]

    def trades(self):
        events = (event for result in self.read(Topic.MATCHES) for event in result["events"])
        return [msgspec.convert(event, Match) for event in events if event["type"] == "match"]

    def matches(self):
        return [(match.round, match.buyer) for match in self.trades()]

    def report(self, *events, **envelope):
        self.send(request(*events, topic="reports", **envelope), Topic.REPORTS)
