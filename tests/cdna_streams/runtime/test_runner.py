"""The order of a commit, with a failure at each of its steps."""

import random

import pytest

from cdna import ServiceError
from cdna_streams.runtime.checkpoints import Checkpoint, Checkpoints
from cdna_streams.runtime.runner import Runner
from cdna_streams.wire.topics import Log, Output, Topic
from tests.support.cluster import Cluster

pytestmark = pytest.mark.slow
LOG = Log(Topic.JOURNAL, 1)


class Joining:
    """Says all that it has heard so far."""

    def __init__(self, saved):
        self.heard = saved or b""

    def take(self, message):
        self.heard += message.value
        return [Output(Topic.MATCHES, "k", self.heard)]

    def save(self):
        return self.heard


@pytest.fixture
def cluster(kafka, tmp_path):
    with Cluster(kafka, tmp_path) as cluster:
        for letter in b"abcd":
            cluster.broker.send(Output(LOG.topic, "k", bytes([letter])), LOG)
        cluster.broker.flush()
        yield cluster


def said(cluster):
    cluster.broker.flush()
    return [message.value.decode() for message in cluster.messages(Topic.MATCHES)]


def fail(*_):
    raise ServiceError("gone")


def test_a_message_that_is_skipped_or_repeated_is_processed_once_and_in_order(cluster):
    runner, messages = Runner(cluster.broker, LOG, Joining), cluster.messages(LOG.topic)
    for offset in (0, 0, 3, 1):
        runner.take(messages[offset])
    assert said(cluster) == ["a", "ab", "abc", "abcd"]


@pytest.mark.parametrize("step", ["deliver", "take the state", "save"])
def test_after_a_failed_commit_work_goes_on_from_the_one_before(cluster, monkeypatch, step):
    runner = Runner(cluster.broker, LOG, Joining)
    runner.catch_up(2)
    runner.commit()
    runner.catch_up(3)
    steps = {
        "deliver": (cluster.broker, "flush"),
        "take the state": (Joining, "save"),
        "save": (Checkpoints, "save"),
    }
    with monkeypatch.context() as patch:
        patch.setattr(*steps[step], fail)
        with pytest.raises(ServiceError):
            runner.commit()

    Runner(cluster.broker, LOG, Joining).catch_up(4)

    assert said(cluster) == ["a", "ab", "abc", "abc", "abcd"]


def test_a_large_checkpoint_cut_short_leaves_the_one_before(cluster, monkeypatch):
    broker, send = cluster.broker, cluster.broker.send
    whole, torn = (Checkpoint(n, random.Random(n).randbytes(2_200_000)) for n in (1, 2))
    checkpoints = Checkpoints(broker, LOG)
    checkpoints.save(whole)
    monkeypatch.setattr(
        broker, "send", lambda o, log: fail() if o.key.endswith("/3") else send(o, log)
    )
    with pytest.raises(ServiceError):
        checkpoints.save(torn)
    broker.flush()
    assert Checkpoints(broker, LOG).newest() == whole
