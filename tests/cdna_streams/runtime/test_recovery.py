"""A recovery resumes a halted partition, says what was lost, and keeps the ledger sound."""

import json
from contextlib import suppress

import pytest
from kafka import TopicPartition
from msgspec.structs import replace

from cdna import InputError, ServiceError
from cdna.settings import Settings
from cdna_ledger.audit.verify import verify
from cdna_streams.runtime.checkpoints import Checkpoint, Checkpoints
from cdna_streams.runtime.evidence_export import Export
from cdna_streams.runtime.partitions import PartitionManager
from cdna_streams.runtime.recovery.steps import recover
from cdna_streams.stages.intake import IntakeStage
from cdna_streams.stages.market.ledger_reader import LedgerReader
from cdna_streams.stages.market.stage import MarketStage
from cdna_streams.stages.recorder.ledger_writer import LedgerWriter, sealed_batches
from cdna_streams.stages.recorder.stage import RecorderStage
from cdna_streams.wire.entries import read_records
from cdna_streams.wire.topics import Log, Message, Topic
from tests.simulation.evidence import check_evidence
from tests.support.cluster import Cluster
from tests.support.command import cdna
from tests.support.memory import Clock, MemoryBroker
from tests.support.stages import BID, OFFER, orders, request

SETTINGS = Settings(round_s=10)
CONFIG = {"partitions": 2, "checkpoint_s": 86_400, "flush_s": 0.1, "patience_s": 60}
OPEN = {"type": "open", "settings": {}, "origin_s": 0, "chain": "none"}


class Workers:
    """A market worker and a recorder in this process. They save checkpoints only when stopped."""

    def __init__(self, broker, monkeypatch):
        self.broker, self.running, self._sent = broker, {}, 0
        self.clock = Clock(
            monkeypatch, "runtime.partitions", "runtime.runner", "runtime.recovery.rebuilding"
        )
        self.journal, self.records = (
            broker.log_of(Topic.JOURNAL, "live/main"),
            broker.log_of(Topic.RECORDS, "live"),
        )
        self.start(Topic.JOURNAL, Topic.RECORDS)

    def start(self, *topics):
        reader, writer = LedgerReader(self.broker.config), LedgerWriter(self.broker, None)
        stages = {
            Topic.JOURNAL: lambda saved: MarketStage(saved, SETTINGS, reader, 4),
            Topic.RECORDS: lambda saved: RecorderStage(saved, writer, flush_s=0),
        }
        for topic in topics:
            self.running[topic] = PartitionManager(self.broker, stages[topic])
            self.running[topic].assign(self.logs(topic))
        self._read = {}

    def stop(self, topic):
        self.running.pop(topic).end()

    def kill(self, topic):
        del self.running[topic]

    def logs(self, topic):
        return [Log(topic, number) for number in range(self.broker.partitions)]

    def end(self, log):
        self.broker.flush()
        return self.broker.end_offsets([log])[log]

    def send(self, value):
        """Pass a client's message through intake."""
        self._sent += 1
        message = Message(Log(Topic.BIDS, 0), self._sent, b"", value, int(self.clock.now_s * 1000))
        for output in IntakeStage().take(message):
            self.broker.send(output)

    def wait(self, seconds):
        """Let time pass, and then do Faust's work until nothing more is written."""
        self.clock.sleep(seconds)
        for _ in range(5):
            for topic, manager in self.running.items():
                self.broker.flush()
                for log, end in self.broker.end_offsets(self.logs(topic)).items():
                    for message in self.broker.read(log, self._read.get(log, 0), end):
                        manager.take(message)
                    self._read[log] = end
                manager.tick()

    def trade(self, market="main", register=True):
        self.send((orders if register else request)(BID, OFFER, market=market))
        self.wait(0)
        self.wait(10)

    def expire(self, log, before=None):
        before = self.end(log) if before is None else before
        if isinstance(self.broker, MemoryBroker):
            self.broker.firsts[log] = before
        else:
            where = TopicPartition(self.broker.name(log.topic), log.partition)
            self.broker._admin.delete_records({where: before})

    def recover(self):
        return list(recover(self.broker, SETTINGS, self.wait))

    def trouble(self):
        return "".join(manager.trouble or "" for manager in self.running.values())

    def rejections(self):
        logs = self.logs(Topic.REJECTED)
        found = (m for log in logs for m in self.broker.read(log, 0, self.end(log)))
        return [(each["run"], each["reason"]) for each in (json.loads(m.value) for m in found)]

    def trades_on_chain(self):
        """Audit the live ledger against Kafka's batches and evidence, and count its trades."""
        rounds, evidence = [], {}
        Export(lambda *row: evidence.setdefault(row[:2], row[2])).add(self.broker)
        with self.broker.config.embedded_chain("live").read() as ledger:
            verdict = verify(ledger, on_round=rounds.append)
            on_chain = {(batch.sequence, batch.root) for batch in ledger.batches(verdict.batches)}
        assert {(b.sequence, b.root) for b in sealed_batches(self.broker, "live")} == on_chain
        assert (verdict.faults, self.trouble()) == ([], "")
        recorded = {each[:2] for each in rounds}  # A void round may have evidence too.
        check_evidence(rounds, {key: evidence[key] for key in recorded & evidence.keys()}, 2)
        return verdict.trades


@pytest.fixture
def workers(monkeypatch, tmp_path):
    """Workers that have made and recorded one trade, and have saved their checkpoints since."""
    return traded(Workers(MemoryBroker(data=str(tmp_path), **CONFIG), monkeypatch))


def traded(workers):
    workers.trade()
    for topic in (Topic.JOURNAL, Topic.RECORDS):
        workers.stop(topic)
        workers.start(topic)
    return workers


def outcomes(losses):
    return [(market.market, market.outcome) for loss in losses for market in loss.markets]


def test_a_recovery_of_sound_partitions_writes_nothing(workers):
    workers.trade()
    before = workers.broker.ends.copy()
    assert (workers.recover(), workers.broker.ends) == ([], before)


def test_a_market_in_step_with_the_recorder_goes_on_from_its_checkpoint(workers):
    workers.send(request(OFFER | {"rounds": 50}))
    workers.wait(0)
    workers.stop(Topic.JOURNAL)
    lost_from = workers.end(workers.journal)
    workers.send(request(BID))
    workers.expire(workers.journal)
    workers.send(request(BID))
    workers.start(Topic.JOURNAL)
    workers.wait(0)
    assert workers.trouble().startswith("a partition is halted")

    (loss,) = workers.recover()
    assert (loss.lost_from, loss.resumes_at) == (lost_from, lost_from + 1)
    assert outcomes([loss]) == [("main", "kept")]
    workers.wait(2)
    workers.wait(10)
    assert workers.trades_on_chain() == 2


@pytest.mark.parametrize("all_expire", [True, False])
def test_a_market_that_got_past_its_checkpoint_is_rebuilt_and_fills_no_order_twice(
    workers, all_expire
):
    saved_at = workers.end(workers.journal)
    workers.trade()
    workers.trade()
    workers.kill(Topic.JOURNAL)
    workers.expire(workers.journal, None if all_expire else saved_at + 1)
    assert outcomes(workers.recover()) == [("main", "rebuilt")]
    workers.start(Topic.JOURNAL)
    workers.wait(0)
    workers.wait(10)
    assert workers.trades_on_chain() == 3
    workers.trade(register=False)
    assert (workers.trades_on_chain(), workers.rejections(), workers.recover()) == (4, [], [])


def test_a_market_without_a_checkpoint_is_rebuilt_and_a_replay_is_ended(workers):
    workers.send(request(OPEN, run="r", market="m"))
    workers.wait(0)
    workers.stop(Topic.JOURNAL)
    workers.start(Topic.JOURNAL)
    workers.trade("new")
    workers.kill(Topic.JOURNAL)
    for log in workers.logs(Topic.JOURNAL):
        workers.broker.ends[log] += 1
        workers.expire(log)
    found = dict(outcomes(workers.recover()))
    assert (found["new"], found["m"]) == ("rebuilt", "ended")
    workers.start(Topic.JOURNAL)
    workers.trade("new")
    assert (workers.trades_on_chain(), workers.rejections()) == (3, [("r", "ledger_refused")])


def lose_records(workers):
    """Make a trade that only the dead recorder saw, and then two that no recorder sees."""
    workers.trade()
    workers.kill(Topic.RECORDS)
    workers.trade()
    workers.trade()
    workers.expire(workers.records)
    workers.start(Topic.RECORDS)
    workers.wait(0)
    assert workers.trouble().startswith("a partition is halted")
    workers.stop(Topic.JOURNAL)


def assert_trade_goes_on(workers):
    """After `lose_records`, the chain has the first two trades, and gets a new one."""
    workers.start(Topic.JOURNAL)
    workers.trade(register=False)
    assert workers.trades_on_chain() == 3


@pytest.mark.parametrize("newest_batch", ["in both", "on the chain only"])
def test_lost_records_are_counted_and_the_market_goes_on_from_the_chain(workers, newest_batch):
    lose_records(workers)
    if newest_batch == "on the chain only":
        workers.broker.logs[workers.broker.log_of(Topic.BATCHES, "live")].pop()
    workers.broker.members["market"] = 1
    with pytest.raises(InputError, match="Stop every market worker"):
        workers.recover()
    workers.broker.members.clear()

    records, journal = workers.recover()
    (market,) = journal.markets
    assert (records.partition, market.outcome) == (str(workers.records), "rebuilt")
    assert (market.last_round, market.lost_rounds, market.lost_trades) == (2, [3, 4], 2)
    assert_trade_goes_on(workers)


def test_a_recorder_without_a_checkpoint_goes_on_after_the_batches_that_it_sealed(workers):
    lose_records(workers)
    for log in workers.logs(Topic.RECORDS):
        Checkpoints(workers.broker, log).save(Checkpoint(0, b""))
    assert outcomes(workers.recover()) == [("main", "rebuilt")]
    assert_trade_goes_on(workers)


def test_a_market_whose_entry_the_recorder_cannot_read_is_rebuilt(workers):
    workers.stop(Topic.RECORDS)
    workers.trade()
    stored = workers.broker.logs[workers.records]
    stored[-1] = stored[-1]._replace(value=b"")
    workers.trade()
    workers.start(Topic.RECORDS)
    workers.wait(0)
    assert workers.trouble().startswith("a market's records are lost")
    workers.stop(Topic.JOURNAL)
    assert outcomes(workers.recover()) == [("main", "rebuilt")]
    workers.wait(0)
    assert workers.trades_on_chain() == 1


def test_a_recovery_that_is_interrupted_at_each_write_can_be_run_again(workers, monkeypatch):
    lose_records(workers)
    send, interruptions = workers.broker.send, []

    def send_and_die(output, log=None):
        send(output, log)
        if (kind := (output.topic, log or type(read_records(output.value)))) not in interruptions:
            interruptions.append(kind)
            raise KeyboardInterrupt

    def wait(seconds):
        with monkeypatch.context() as patch:
            patch.setattr(workers.broker, "send", send)
            workers.wait(seconds)

    with monkeypatch.context() as patch:
        patch.setattr(workers.broker, "send", send_and_die)
        for _ in range(5):
            with suppress(KeyboardInterrupt):
                list(recover(workers.broker, SETTINGS, wait))
    assert [kind[0] for kind in interruptions] == ["state", "records", "records", "state"]
    assert_trade_goes_on(workers)


def test_a_recovery_says_when_it_needs_a_recorder(workers):
    workers.kill(Topic.RECORDS)
    workers.trade()
    workers.kill(Topic.JOURNAL)
    workers.expire(workers.journal)
    workers.broker.config = replace(workers.broker.config, patience_s=2)
    with pytest.raises(ServiceError, match="has 1 of its 2 batches"):
        workers.recover()
    workers.start(Topic.RECORDS)
    assert (outcomes(workers.recover()), workers.trades_on_chain()) == ([("main", "rebuilt")], 2)


@pytest.mark.slow
def test_the_command_resumes_both_topics_after_kafka_deletes_their_entries(
    kafka, tmp_path, monkeypatch
):
    with Cluster(kafka, tmp_path, **CONFIG) as cluster:
        workers = traded(Workers(cluster.broker, monkeypatch))
        lose_records(workers)
        workers.send(request(BID))
        workers.expire(workers.journal)
        workers.start(Topic.JOURNAL)
        workers.wait(0)
        assert workers.trouble().count("a partition is halted") == 2

        said = cdna("worker", "recover", "--config", cluster.file, "--json")
        records, journal = said.json["partitions"]
        assert records["resumes_at"] > records["lost_from"]
        assert journal["resumes_at"] == journal["lost_from"] + 1
        assert [(m["outcome"], m["lost_trades"]) for m in journal["markets"]] == [("rebuilt", 2)]
        assert "2 trades that are not on the chain" in said.err
        workers.wait(2)
        workers.trade(register=False)
        assert workers.trades_on_chain() == 3
        assert "No partition" in cdna("worker", "recover", "--config", cluster.file).out
