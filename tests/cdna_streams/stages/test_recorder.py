"""No record and no chain stops the recorder, or harms another run."""

import json
import os
import signal
import socket
import subprocess
import sys

import msgspec
import pytest

from cdna.errors import FaultError, InputError, ServiceError, StorageError
from cdna.identity.signing import EMBEDDED, Domain
from cdna.model.records import Charter, Score
from cdna_ledger.chain.embedded import read_embedded
from cdna_ledger.chain.operator_key import development_key
from cdna_ledger.format.batches import Batch, Joiner
from cdna_streams.kafka.broker import DeliveryError
from cdna_streams.stages.recorder.ledger_writer import LedgerWriter
from cdna_streams.stages.recorder.stage import RecorderStage
from cdna_streams.wire import entries
from cdna_streams.wire.entries import next_generation
from cdna_streams.wire.topics import Log, Message, Topic
from tests.support.memory import Clock, MemoryBroker

OURS = entries.Destination("embedded", EMBEDDED, 0, "0xowner")
ON_NODE = entries.Destination("node", EMBEDDED, 0, development_key().address)
SCORE = Score(0, 1, 1)


class Recorder:
    """A recorder stage whose chains raise what `failing` says, or confirm nothing for None."""

    def __init__(self, chains=None, **limits):
        self.stage = RecorderStage(None, chains or self, flush_s=0, **limits)
        self.failing, self.outputs, self.now_s = {}, [], 0

    def confirm(self, run, destination, pending):
        if error := self.failing.get(run):
            raise error
        return 0 if run in self.failing else pending[-1].sequence + 1

    def take(self, value):
        self.outputs += self.stage.take(Message(Log(Topic.RECORDS, 0), 0, b"", value))

    def send(self, run, number, market="m", to=OURS, records=(SCORE,), **fields):
        fields = {"round": number, "records": list(records), "urgent": True} | fields
        self.take(entries.entry(entries.Records(run, market, number, to, **fields)).value)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now_s += 1
            self.outputs += self.stage.due(self.now_s)
        return self.stage.trouble()

    def values(self, topic):
        return [output.value for output in self.outputs if output.topic == topic]

    def recorded(self):
        found = map(entries.read_journal, self.values(Topic.JOURNAL))
        return [(each.run, each.market, each.round) for each in found]

    def refused(self):
        found = [json.loads(value) for value in self.values(Topic.REJECTED)]
        assert {each["reason"] for each in found} <= {"ledger_refused"}
        return [(each["run"], each["market"]) for each in found]


FAILURES = [
    InputError("no funds"),
    FaultError("another batch"),
    ServiceError("no node"),
    StorageError("a full disk"),
    OSError("read-only"),
    KeyError("unforeseen"),
]


@pytest.mark.parametrize(
    "change",
    [{"owner": "0xeve"}, {"chain": "none"}, {"base": 1}, {"domain": Domain(5, EMBEDDED.contract)}],
)
def test_a_strangers_market_stays_off_a_runs_chain(change):
    recorder = Recorder()
    recorder.send("run", 1)
    for number in (1, 2, 3):
        recorder.send("run", number, "stranger", msgspec.structs.replace(OURS, **change))
    recorder.wait(1)
    assert (recorder.recorded(), recorder.refused()) == ([("run", "m", 1)], [("run", "stranger")])


def test_live_markets_that_were_founded_at_different_times_share_the_chain():
    recorder = Recorder()
    recorder.send("live", 1)
    recorder.send("live", 1, "later", msgspec.structs.replace(OURS, base=1))
    recorder.wait(1)
    assert recorder.recorded() == [("live", "m", 1), ("live", "later", 1)]


@pytest.mark.parametrize("error", FAILURES, ids=repr)
def test_a_failing_live_ledger_is_an_alarm_at_once_and_is_tried_again(error):
    recorder = Recorder()
    recorder.failing["live"] = error
    recorder.send("live", 1)
    recorder.send("run", 1)
    assert recorder.wait(1).startswith("a chain cannot be written: run live: ")
    assert error.args[0] in recorder.wait(2000)
    del recorder.failing["live"]
    assert recorder.wait(16) is None
    assert (recorder.recorded(), recorder.refused()) == ([("run", "m", 1), ("live", "m", 1)], [])


@pytest.mark.parametrize("error", FAILURES, ids=repr)
def test_a_replay_whose_chain_keeps_failing_is_refused_once_and_holds_nothing(error):
    recorder = Recorder()
    recorder.failing["run"] = error
    for number in range(1, 101):
        recorder.send("run", number)
        recorder.send("live", number)
        trouble = recorder.wait(10)
    assert (trouble, recorder.refused()) == (None, [("run", "m")])
    assert recorder.recorded() == [("live", "m", number) for number in range(1, 101)]
    assert len(recorder.stage.save()) < 1000


def test_a_replay_outlasts_an_outage_of_its_node_and_a_pause_of_the_recorder():
    recorder = Recorder()
    recorder.failing["run"] = ServiceError("no node")
    recorder.send("run", 1)
    recorder.wait(300)
    recorder.now_s += 86_400
    assert "no node" in recorder.wait(1)
    recorder.failing.clear()
    assert (recorder.wait(16), recorder.recorded()) == (None, [("run", "m", 1)])


def test_a_message_that_kafka_refused_is_not_taken_for_a_failure_of_the_chain():
    recorder = Recorder()
    recorder.failing["run"] = DeliveryError("refused")
    recorder.send("run", 1)
    with pytest.raises(DeliveryError):
        recorder.wait(1)


def test_a_node_that_hangs_takes_a_small_share_of_the_time_however_many_replays_use_it(monkeypatch):
    clock = Clock(monkeypatch, "stages.recorder.stage", "stages.recorder.ledger_writer")

    def hang(*_, **__):
        clock.sleep(30)
        raise ServiceError("timed out")

    monkeypatch.setattr("cdna_streams.stages.recorder.ledger_writer.operate_node", hang)
    recorder = Recorder(LedgerWriter(MemoryBroker(ledger="http://node.invalid"), None))
    for number in range(20):
        recorder.send(f"run{number}", 1, to=ON_NODE)
    recorder.send("stranger", 1, to=msgspec.structs.replace(ON_NODE, owner="0xeve"))
    began = clock.now_s
    for _ in range(480):
        clock.sleep(1)
        recorder.outputs += recorder.stage.due(clock.now_s)
    assert (clock.now_s - began, recorder.refused()) == (480 + 4 * 30, [("stranger", "m")])


@pytest.mark.parametrize(("destination", "limit_s"), [(OURS, 30), (ON_NODE, 210)])
def test_unconfirmed_batches_are_an_alarm_once_the_chain_has_had_its_time(destination, limit_s):
    recorder = Recorder(confirming_s=180)
    recorder.failing["live"] = None
    recorder.send("live", 1, to=destination)
    assert recorder.wait(limit_s + 1) is None
    assert recorder.wait(1).startswith("batches are not confirmed: run live")
    recorder.failing.clear()
    assert recorder.wait(1) is None


@pytest.mark.parametrize("run", ["live", "run"])
@pytest.mark.parametrize(
    "bad",
    [
        {"records": [Score(0, -1, 1)]},
        {"records": [Charter(0, 1, 1, "x" * 70_000, 0.5, {})]},
        {"round": -1},
        None,
    ],
    ids=["out of range", "too large", "no such round", "missing"],
)
def test_an_entry_that_cannot_be_recorded_stops_only_its_market(run, bad):
    recorder = Recorder()
    recorder.send(run, 1)
    if bad:
        recorder.send(run, 2, **bad)
    recorder.send(run, 3)
    recorder.send(run, 4)
    recorder.send(run, 1, "other")
    assert (recorder.wait(1) or "").startswith("a market's records are lost") == (run == "live")
    assert recorder.recorded() == [(run, "m", 1), (run, "other", 1)]
    assert recorder.refused() == ([(run, "m")] if bad else [])
    recorder.send(run, 2)
    assert (recorder.wait(1), recorder.recorded()[-1]) == (None, (run, "m", 2))


def test_an_entry_that_belongs_to_no_run_is_passed_over():
    recorder = Recorder()
    for value in (b"", b"\xc1", b"\x91" * 100_000, entries.entry(entries.Flush("none")).value):
        recorder.take(value)
    recorder.send("live", 1)
    assert (recorder.wait(1), recorder.recorded()) == (None, [("live", "m", 1)])


def test_a_rebuilt_market_is_not_joined_to_the_half_round_or_the_late_entries_of_its_past():
    recorder, fresh = Recorder(), Score(1, 2, 2)
    recorder.send("live", 1, round=7, completes_round=False)
    recorder.send("live", next_generation(1), round=7, records=[fresh])
    recorder.send("live", 2, round=7)
    (sealed,) = map(entries.read_batches, recorder.values(Topic.BATCHES))
    assert list(Joiner().add(Batch(sealed.root, sealed.payload))) == [("m", 7, [fresh])]


HOLDER = """
import os, pathlib, signal, sys
from cdna_streams.stages.recorder.chain_lock import chain_lock
with chain_lock(pathlib.Path(sys.argv[1])):
    os.kill(os.getpid(), signal.SIGSTOP)
"""


@pytest.mark.slow
def test_a_paused_recorder_that_holds_the_chain_is_named_and_damages_nothing(tmp_path):
    broker = MemoryBroker(data=str(tmp_path))
    paused, standby = (Recorder(LedgerWriter(broker, None)) for _ in range(2))
    for recorder in (paused, standby):
        recorder.send("run", 1)
    standby.send("run", 2)
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path / "run"]) as holder:
        os.waitpid(holder.pid, os.WUNTRACED)
        try:
            trouble = standby.wait(1000)
        finally:
            holder.send_signal(signal.SIGCONT)
    who = f"process {holder.pid} on host {socket.gethostname()}"
    assert trouble.startswith(f"a chain is locked: run run: {who} holds")
    assert (standby.wait(3), standby.recorded()) == (None, [("run", "m", 2)])
    assert (paused.wait(1), paused.recorded()) == (None, [("run", "m", 1)])
    with read_embedded(tmp_path / "run/chain.sqlite") as ledger:
        assert ledger.tip().batches == 2
