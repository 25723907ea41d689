"""Clients go on whatever is on the topics that they read."""

import json
import secrets
import sys
from contextlib import closing

import pytest

from cdna import InputError
from cdna.identity.keys import device_key
from cdna.identity.signing import EMBEDDED
from cdna.model.events import Refusal
from cdna.settings import Settings
from cdna_streams import Bid, Unmatched
from cdna_streams.clients.deduplicator import Deduplicator
from cdna_streams.clients.replay_client import ReplayClient
from cdna_streams.clients.signer import MessageSigner
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.stages.intake import IntakeStage
from cdna_streams.wire.messages import Open, rejection
from cdna_streams.wire.topics import Log, Message, Output, Topic

REJECTION = json.loads(rejection("bids/0/0", Refusal.MALFORMED, "why", None).value)
RESULT = {"version": 1, "market": "m", "run": "live", "round": 0, "time": "", "stable": True}
RESULT |= {"part": 0, "parts": 1}
JUNK = (b"", b"\xff", b"[]", b"{}", b'{"a":' + b"[" * 10**5, b'{"reason": []}', b'{"id": "\xff"}')


def read(topic, value):
    value = value if isinstance(value, bytes) else json.dumps(value).encode()
    return Deduplicator().read(Message(Log(topic, 0), 0, b"live/m", value))


@pytest.mark.parametrize("topic", [Topic.MATCHES, Topic.REJECTED])
def test_an_unreadable_message_is_passed_over_with_a_warning(topic, caplog):
    values = [*JUNK, REJECTION | {"version": 2}, RESULT | {"events": [{"type": "match"}]}]
    assert [read(topic, value) for value in values] == [None] * len(values)
    assert len(caplog.messages) == len(values)


def test_deep_json_is_passed_over_under_the_recursion_limit_that_web3_sets():
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(100_000)
    try:
        assert read(Topic.MATCHES, b'{"a":' * 10**5) is None
        assert read(Topic.REJECTED, b'{"a":' * 5999) is None
        assert read(Topic.REJECTED, REJECTION | {"detail": "[" * 10**4}).id == "bids/0/0"
    finally:
        sys.setrecursionlimit(limit)


def test_reasons_fields_and_events_of_a_later_release_stop_nothing():
    assert read(Topic.REJECTED, REJECTION).reason is Refusal.MALFORMED
    assert read(Topic.REJECTED, REJECTION | {"reason": "new", "more": 1}).reason == "new"
    unmatched = {"type": "unmatched", "round": 0, "buyer": "ana", "reason": "new", "more": 1}
    (notice,) = read(Topic.MATCHES, RESULT | {"events": [{"type": "new"}, unmatched]}).events
    assert (type(notice), notice.buyer, notice.reason) == (Unmatched, "ana", "new")


def test_an_event_too_large_for_kafka_is_an_input_error():
    bid = Bid("a" * 2**21, 0, 0)
    with pytest.raises(InputError, match="a message has at most 500,000"):
        list(MessageSigner(EMBEDDED).signed(device_key(0, "a"), Topic.BIDS, "m", [bid]))


@pytest.mark.slow
def test_only_a_rejection_of_its_own_message_or_round_ends_a_replay(kafka):
    own, stranger = device_key(0, "own"), device_key(0, "stranger")
    with closing(Broker(Config(kafka=kafka, prefix=secrets.token_hex(4), partitions=1))) as broker:
        terms = Open(Settings(), 0)
        client = ReplayClient(broker, "run", ["m"], terms, (own, EMBEDDED), resume=True)
        client._check_workers = lambda: None
        for topic in (Topic.MATCHES, Topic.REJECTED, Topic.ROUNDS, Topic.BATCHES):
            for value in JUNK:
                broker.send(Output(topic, "run", value))

        def reject(source, reason, sender=None):
            broker.send(rejection(source, reason, f"see {source}", ("run", "m"), sender=sender))
            broker.flush()

        foreign = next(MessageSigner(EMBEDDED, "run").signed(stranger, Topic.BIDS, "m", [1])).value
        forged = foreign.replace(stranger.address.encode(), own.address.encode())
        for offset, value in enumerate((foreign, forged)):
            (rejected,) = IntakeStage().take(Message(Log(Topic.BIDS, 0), offset, b"", value))
            assert rejected.key == "run/m"
            broker.send(rejected)
        reject("bids/0/2", Refusal.REPEATED_MESSAGE, own.address)
        for source, sender in (("bids/0/3/0", own.address), ("run/m/3", None)):
            reject(source, Refusal.OVERLOADED, sender)
            with pytest.raises(InputError, match=f"rejected a part of this replay: see {source}"):
                client._wait(lambda: False)
