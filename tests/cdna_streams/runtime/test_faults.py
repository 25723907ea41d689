"""Whatever fails on the way, a replay over Kafka ends at the digest of one in process."""

import json
import os
import random
import shutil
import signal
import time

import pytest
from filelock import FileLock

from cdna_streams.wire.topics import Output, Topic
from tests.support.cluster import Cluster
from tests.support.command import cdna, start, wait_for
from tests.support.services import dev_broker

pytestmark = pytest.mark.slow
SEED = 1


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """A trace of six markets, and the summary of its replay in process."""
    folder = tmp_path_factory.mktemp("city")
    cdna("generate", "--users", 300, "--hours", 3, "--markets", 6, "--out", folder / "t.csv")
    summary = cdna("replay", folder / "t.csv", "--out", folder / "run", "--json").json
    return folder / "t.csv", summary


class Replay:
    def __init__(self, cluster, city, *options):
        print(f"seed {SEED}")
        self.cluster, (self.trace, self.due), self.chance = cluster, city, random.Random(SEED)
        self.run = cluster.folder / "run"
        self.start(*options)

    def start(self, *options):
        arguments = (self.trace, "--out", self.run, *self.cluster.replay_options, *options)
        self.process = self.cluster.enter_context(start("replay", *arguments))
        self.cluster.callback(self.process.kill)

    def advance(self):
        """Let a few rounds pass, and return in the middle of one."""
        target = self.cluster.count(Topic.MATCHES) + self.chance.randint(30, 60)
        wait_for(
            lambda: self.process.poll() is not None or self.cluster.count(Topic.MATCHES) > target
        )
        time.sleep(self.chance.uniform(0, 0.03))
        assert self.process.poll() is None, self.process.communicate()

    def finish(self):
        out, err = self.process.communicate(timeout=240)
        assert self.process.returncode == 0, err
        summary = json.loads(out)
        assert summary | {"chain": None} == self.due | {"chain": None}
        assert cdna("audit", "verify", self.run, "--json").json["digest"] == self.due["digest"]
        (own,) = (self.cluster.folder / "chains").iterdir()
        wait_for(
            lambda: cdna("audit", "verify", own, "--json").json["head"] == summary["chain"]["head"]
        )


@pytest.fixture
def cluster(kafka, tmp_path):
    with Cluster(kafka, tmp_path) as cluster:
        yield cluster.start_all()


def test_each_kind_of_worker_is_killed_mid_round(cluster, city):
    replay = Replay(cluster, city)
    for role in ("intake", "market", "recorder"):
        replay.advance()
        cluster.workers[role].kill()
        cluster.start(role)
    replay.finish()


def test_the_workers_come_back_with_empty_disks_and_the_replay_resumes(cluster, city):
    replay = Replay(cluster, city)
    replay.advance()
    replay.advance()
    wait_for(lambda: cluster.count(Topic.BATCHES) > 2)
    replay.process.kill()
    time.sleep(1)  # For a checkpoint that is past the first batches.
    for worker in cluster.workers.values():
        worker.kill()
    shutil.rmtree(cluster.folder / "chains")
    cluster.start_all()
    replay.start("--resume")
    replay.finish()


def test_a_second_market_worker_joins_and_leaves(cluster, city):
    replay = Replay(cluster, city, "--speed", 1000)
    replay.advance()
    second = cluster.start("market", "second")
    assert len(cluster.logged("second", "assigned")["partitions"]) == 2
    replay.advance()
    second.stop()
    assert second.process.returncode == 0
    replay.finish()


def test_a_paused_recorder_is_replaced_and_damages_nothing_when_it_wakes(cluster, city):
    replay, paused = Replay(cluster, city), cluster.workers["recorder"].process
    lock = wait_for(lambda: next(cluster.folder.glob("chains/*/.lock"), None))
    with FileLock(lock):  # So that it is not paused in the middle of a block.
        paused.send_signal(signal.SIGSTOP)
        os.waitpid(paused.pid, os.WUNTRACED)
    sealed = cluster.count(Topic.BATCHES)
    cluster.start("recorder", "standby")
    wait_for(lambda: cluster.count(Topic.BATCHES) > sealed)
    paused.send_signal(signal.SIGCONT)
    replay.finish()
    assert paused.poll() is None


def test_every_input_is_sent_twice(cluster, city):
    broker, seen = cluster.broker, set()
    broker.follow(cluster.ends(Topic.BIDS) | cluster.ends(Topic.REPORTS))
    replay = Replay(cluster, city)
    while (messages := broker.poll(0.5)) or replay.process.poll() is None:
        for message in messages:
            if message.value not in seen:
                seen.add(message.value)
                broker.send(Output(message.log.topic, message.key.decode(), message.value))
    replay.finish()
    wait_for(lambda: cluster.count(Topic.REJECTED) == len(seen) > 0)


def test_the_broker_is_killed_and_returns(tmp_path, city):
    broker = dev_broker(tmp_path / "kafka")
    child = broker.start()
    with Cluster(broker.address, tmp_path) as cluster:
        cluster.callback(lambda: child.kill())
        replay = Replay(cluster.start_all(), city)
        replay.advance()
        child.kill()
        child = broker.start()
        replay.finish()
        assert [worker.process.poll() for worker in cluster.workers.values()] == [None] * 3
