"""A worker is unhealthy, and says why, whenever work makes no progress."""

import json
import logging
import re
import socket
from http.client import HTTPConnection
from pathlib import Path

import pytest
from prometheus_client import REGISTRY

from cdna import ServiceError
from cdna.model.events import Refusal
from cdna_streams.runtime.checkpoints import Checkpoint, Checkpoints
from cdna_streams.runtime.health import serve_health
from cdna_streams.runtime.partitions import PartitionManager
from cdna_streams.stages.alarms import Alarm
from cdna_streams.stages.protocol import Stage
from cdna_streams.wire.topics import Log, Output, Topic
from tests.support.memory import Clock, MemoryBroker

ONE, TWO = Log(Topic.JOURNAL, 0), Log(Topic.JOURNAL, 1)


class Worker(Stage):
    """A partition manager whose partitions all have this object as their stage."""

    def __init__(self, monkeypatch):
        self.clock = Clock(monkeypatch, "runtime.partitions", "runtime.runner")
        self.broker, self.taken, self.says = MemoryBroker(), [], None
        self.on_take = lambda: None
        self.manager = PartitionManager(self.broker, lambda saved: self)
        self.manager.assign([ONE, TWO])

    def take(self, message):
        self.on_take()
        self.taken.append(message.value.decode())
        return []

    def trouble(self):
        return self.says

    def write(self, log, *values, **fields):
        for value in values:
            self.broker.send(Output(log.topic, "", value.encode()), log, **fields)

    def run(self, seconds):
        for _ in range(seconds):
            self.clock.sleep(1)
            self.manager.tick()
        return self.manager.trouble


@pytest.fixture
def worker(monkeypatch):
    return Worker(monkeypatch)


def get(address):
    connection = HTTPConnection(address)
    connection.request("GET", "/health")
    with connection.getresponse() as response:
        return response.status, json.load(response)["trouble"]


def test_the_manual_explains_every_alarm():
    page = (Path(__file__).parents[3] / "docs/operations.md").read_text()
    table = page.split("## Alarms\n")[1].split("\n## ")[0]
    assert re.findall(r"^\| `(.+?)` \|", table, re.MULTILINE) == list(Alarm)


def test_a_stages_alarm_is_logged_once_and_stops_no_checkpoint(worker, caplog):
    caplog.set_level(logging.INFO, "cdna_streams.runtime.alarms")
    worker.manager.assign([ONE])
    worker.write(ONE, "a")

    def gauge():
        return REGISTRY.get_sample_value("cdna_alarms", {"alarm": Alarm.SUSPENDED}) or 0

    before = gauge()
    for number in range(3):
        worker.says = f"a market is suspended: try {number}"
        assert (worker.run(1), gauge()) == (worker.says, before + 1)
    worker.manager.end()
    assert Checkpoints(worker.broker, ONE).newest().next_offset == 1
    worker.says = None
    assert (worker.run(3), gauge()) == (None, before)
    assert caplog.messages == ["an alarm has started", "an alarm has ended"]


def test_an_outage_is_one_alarm_however_often_it_is_retried(worker, caplog):
    worker.broker.up = False
    assert worker.run(9) == "a service is out of reach: Kafka is down."
    worker.broker.up = True
    assert (worker.run(3), caplog.messages) == (None, ["an alarm has started"])


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
def test_health_notices_by_itself_that_the_stage_is_stuck(worker, host):
    if host == "[::1]":
        try:
            socket.create_server(("::1", 0), family=socket.AF_INET6).close()
        except OSError:
            pytest.skip("this machine has no IPv6 loopback")
    answers = []
    with serve_health(f"{host}:0", "market", lambda: worker.manager.trouble) as address:

        def stick():
            for seconds in (29, 2):
                worker.clock.sleep(seconds)
                answers.append(get(address))

        worker.on_take = stick
        worker.write(ONE, "a")
        worker.manager.tick()
        answers.append(get(address))
    stuck = (503, "the worker is stuck: one step has taken 31 s so far.")
    assert answers == [(200, None), stuck, (200, None)]


def test_a_partition_that_waits_behind_a_busy_one_is_an_alarm(worker):
    seen = []
    worker.on_take = lambda: (worker.clock.sleep(20), seen.append(worker.manager.trouble))
    worker.write(ONE, "a", "b")
    worker.write(TWO, "c")
    assert worker.run(1) is None
    assert seen[:2] == [None, f"{Alarm.LAGGING}: journal/1 has been at offset 0 for 40 s."]


def test_only_a_transaction_that_stays_open_is_an_alarm(worker):
    worker.broker.held[ONE] = 3
    for _ in range(3):
        worker.write(ONE, "committed")
        assert worker.run(20) is None
    assert worker.run(15).startswith("a transaction holds a partition back: journal/0")
    worker.broker.held[ONE] = 0
    assert worker.run(2) is None


def test_only_readable_messages_that_faust_withholds_end_the_worker(worker):
    bids = Log(Topic.BIDS, 0)
    worker.manager.assign([bids])
    for _ in range(40):
        worker.broker.ends[bids] += 2  # An aborted transaction.
        worker.write(bids, "", unreadable=(Refusal.MALFORMED, "a broken batch"))
        assert worker.run(4) is None
    worker.on_take = lambda: worker.write(bids, "more")
    worker.write(bids, "first")
    with pytest.raises(ServiceError, match="Faust has stopped"):
        worker.run(200)


def test_expired_entries_halt_only_their_partition_until_it_has_a_new_checkpoint(worker):
    worker.write(ONE, "gone", "kept")
    worker.write(TWO, "other")
    worker.broker.firsts[ONE] = 1
    worker.manager.take(worker.broker.logs[ONE][1])
    trouble = worker.run(9)
    assert trouble.startswith("a partition is halted: Kafka has deleted journal/0 from offset 0")
    assert "cdna worker recover" in trouble
    assert worker.taken == ["other"]
    Checkpoints(worker.broker, ONE).save(Checkpoint(1, b""))
    assert (worker.run(3), worker.taken) == (None, ["other", "kept"])


def test_entries_that_expire_while_they_are_read_are_not_passed_over(worker):
    worker.write(ONE, "a", "b", "c")
    worker.on_take = lambda: worker.broker.firsts.update({ONE: 2})
    assert "from offset 1 to 1 unread" in worker.run(1)
    assert worker.taken == ["a"]
