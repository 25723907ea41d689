"""Running workers, fed by librdkafka in each of the ways that producers are commonly set up."""

import asyncio
import json
import secrets
from contextlib import closing
from itertools import pairwise

import pytest
from confluent_kafka import Producer
from kafka import KafkaAdminClient
from kafka.admin import ConfigResource

from cdna.identity.keys import development_gateway, device_key
from cdna.identity.signing import EMBEDDED
from cdna_streams import Bid, Client, Match, Offer, Register, Rejection, Unmatched
from cdna_streams.clients.signer import MessageSigner
from cdna_streams.kafka.compression import MAX_BATCH_BYTES
from cdna_streams.kafka.faust_transport import Transport, record_of
from cdna_streams.runtime.worker import faust_app
from cdna_streams.wire.topics import Message, Topic, market_key
from tests.support.cluster import Cluster
from tests.support.command import wait_for

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("producers")]
CODECS = ("gzip", "snappy", "lz4", "zstd")


@pytest.fixture(scope="module")
def cluster(kafka, tmp_path_factory):
    folder = tmp_path_factory.mktemp("producers")
    with Cluster(kafka, folder, "--round", 1, partitions=2, rounds_ahead=10_000) as cluster:
        roles = ("intake", "market")  # Markets that may run so far ahead need no recorder.
        for role in roles:
            cluster.start(role)
        for role in roles:
            cluster.logged(role, "assigned")
        yield cluster


class Market:
    """A new live market, with a client that follows it and producers that write to it."""

    def __init__(self, cluster):
        self.cluster, self.name = cluster, secrets.token_hex(4)
        self.client = Client(market=self.name, config=cluster.file)
        self.log = cluster.broker.log_of(Topic.BIDS, market_key("live", self.name))
        self._signer, self._places = MessageSigner(EMBEDDED), iter(range(0, 10**6, 5000))

    def close(self):
        self.client.close()

    def producer(self, codec="none", **settings):
        settings |= {"bootstrap.servers": self.cluster.config.kafka, "compression.type": codec}
        producer = Producer(settings | {"message.max.bytes": 10**8, "linger.ms": 1000})
        producer.list_topics(self.cluster.broker.name(Topic.BIDS), timeout=60)
        return producer

    def transaction(self):
        producer = self.producer(
            **{"transactional.id": secrets.token_hex(4), "transaction.timeout.ms": 10_000}
        )
        producer.init_transactions(60)
        producer.begin_transaction()
        return producer

    def signed(self, key, *events):
        (output,) = self._signer.signed(key, Topic.BIDS, self.name, events)
        return output.value + b" " * 200  # librdkafka compresses only what then gets smaller.

    def write(self, producer, *values, **options):
        failures = []
        for value in values:
            producer.produce(
                self.cluster.broker.name(Topic.BIDS),
                value,
                on_delivery=lambda error, _: failures.append(error),
                **{"partition": self.log.partition} | options,
            )
        assert (producer.flush(60), failures) == (0, [None] * len(values))

    def trade(self, producer, buyer, **options):
        """Write an offer and a bid that suit only each other."""
        x = next(self._places)
        orders = Offer(f"seller-{buyer}", x + 90, 0, rounds=100), Bid(buyer, x, 0, rounds=100)
        self.write(producer, *(self.signed(device_key(0, o.user), o) for o in orders), **options)

    def matched(self, *buyers):
        """Wait until `buyers` are matched, and return every buyer that the market has named."""
        waiting, named = set(buyers), set()
        for notice in self.client.follow(timeout_s=60):
            assert not isinstance(notice, Rejection)
            if isinstance(notice, Match | Unmatched):
                named.add(notice.buyer)
            if isinstance(notice, Match):
                waiting.discard(notice.buyer)
            if not waiting:
                return named
        pytest.fail(f"never matched: {waiting}")


@pytest.fixture
def market(cluster):
    with closing(Market(cluster)) as market:
        yield market


def test_every_compression_is_matched(market):
    for codec in CODECS:
        market.trade(market.producer(codec), codec, headers=[("h", b"\xff")], timestamp=5)
    assert market.matched(*CODECS) == set(CODECS)


def test_a_client_reads_topics_that_the_broker_compresses(market, cluster):
    with closing(KafkaAdminClient(bootstrap_servers=cluster.config.kafka)) as admin:
        for codec in CODECS:
            names = map(cluster.broker.name, (Topic.MATCHES, Topic.JOURNAL))
            changes = {"compression.type": codec}
            admin.alter_configs([ConfigResource("topic", name, dict(changes)) for name in names])
            wait_for(
                lambda due=changes: (
                    due.items() <= cluster.broker.topic_configs()[Topic.MATCHES].items()
                )
            )
            market.trade(market.producer(), codec)
            assert codec in market.matched(codec)


def test_only_a_committed_transaction_is_matched_and_an_open_one_holds_back(market, cluster):
    broker, log = cluster.broker, market.log
    start, producer = broker.end_offsets([log])[log], market.transaction()
    market.trade(producer, "aborted")
    market.trade(market.producer(), "behind")
    assert (broker.end_offsets([log]), broker.held_back([log])) == ({log: start}, {log: 4})
    producer.abort_transaction(60)
    producer.begin_transaction()
    market.trade(producer, "committed")
    producer.commit_transaction(60)
    producer.begin_transaction()
    market.trade(producer, "last")
    producer.abort_transaction(60)

    wait_for(lambda: broker.end_offsets([log]) == {log: start + 11})
    assert broker.held_back([log]) == {log: 0}
    assert [each.offset - start for each in broker.read(log, start, start + 11)] == [2, 3, 5, 6]
    assert list(broker.read(log, start + 7, start + 11)) == []
    market.trade(market.producer(), "after")
    assert market.matched("behind", "committed", "after") == {"behind", "committed", "after"}


def test_an_oversized_batch_is_rejected_whether_intake_runs_or_restarts(market, cluster):
    def rejected():
        rejections = (json.loads(message.value) for message in cluster.messages(Topic.REJECTED))
        return {each["id"]: each["reason"] for each in rejections if "unpacks" in each["detail"]}

    due = {}
    for codec in ("gzip", "zstd"):
        if codec == "zstd":
            cluster.workers["intake"].kill()
        due[f"{market.log}/{cluster.ends(Topic.BIDS)[market.log]}"] = "oversized"
        market.write(market.producer(codec), bytes(MAX_BATCH_BYTES))
        buyers = [f"{codec}-{each}" for each in CODECS]
        for buyer, each in zip(buyers, CODECS, strict=True):
            market.trade(market.producer(each), buyer)
        if codec == "zstd":
            cluster.start("intake")
        market.matched(*buyers)
        wait_for(lambda: rejected() == due)


def test_faust_delivers_what_the_workers_own_fetch_does(market, cluster):
    broker, log, transaction = cluster.broker, market.log, market.transaction()
    market.write(transaction, b"aborted")
    transaction.abort_transaction(60)
    market.write(market.producer("lz4"), bytes(MAX_BATCH_BYTES))
    for codec in CODECS:
        market.write(market.producer(codec), None, codec.encode() * 100)
    wait_for(lambda: broker.held_back([log]) == {log: 0})
    fetched = [message for message in cluster.messages(Topic.BIDS) if message.log == log]
    assert fetched[-9].unreadable[0] == "oversized"
    assert [each.value for each in fetched[-7::2]] == [codec.encode() * 100 for codec in CODECS]
    assert fetched[-1].time_ms > 1.7e12

    async def through_faust():
        app, delivered, done = faust_app(market.name, cluster.config), [], asyncio.Event()
        app.transport = Transport(app.conf.broker_consumer, app)

        @app.agent(app.topic(broker.name(Topic.BIDS), value_type=bytes, allow_empty=True))
        async def collect(stream):
            async for event in stream.events():
                if event.message.partition == log.partition:
                    delivered.append(record_of(event.message))
                    if event.message.offset == fetched[-1].offset:
                        done.set()

        app.finalize()
        await app.start()
        try:
            await asyncio.wait_for(done.wait(), 60)
        finally:
            await app.stop()
        return delivered

    delivered = asyncio.run(through_faust())
    assert [Message(log, *record) for record, _ in delivered] == fetched
    for (before, _), (record, gap) in pairwise(delivered):
        assert set(gap) <= set(range(before.offset + 1, record.offset))


@pytest.mark.parametrize(("count", "producers", "keyed"), [(40, 1, False), (200, 2, True)])
def test_fresh_messages_count_in_any_order(market, cluster, count, producers, keyed):
    users = [f"user-{n}" for n in range(count)]
    values = [
        market.signed(
            development_gateway(), Register(user, device_key(0, user).address), Bid(user, 0, 0)
        )
        for user in users
    ]
    options = {"partition": -1, "key": market_key("live", market.name) if keyed else None}
    for n in range(producers):
        settings = {"sticky.partitioning.linger.ms": 0, "partitioner": "murmur2_random"}
        market.write(market.producer(**settings), *values[n::producers], **options)
    waiting = set(users)
    for notice in market.client.follow(timeout_s=60):
        assert not isinstance(notice, Rejection)
        waiting.discard(notice.buyer)
        if not waiting:
            break
    assert not waiting
