"""A report that is posted to the contract reaches its market, whatever else is posted."""

import io
import json

import msgspec
import pytest

from cdna.errors import ServiceError
from cdna.identity.keys import device_key
from cdna.identity.signing import EMBEDDED, ReportTerms
from cdna.model.events import Report
from cdna_ledger.audit.verify import verify
from cdna_streams.stages.recorder.relayer import Counts, Relayer, relay
from cdna_streams.stages.recorder.state import RunState
from cdna_streams.wire import entries
from cdna_streams.wire.topics import Topic
from tests.support.command import cdna, refusal
from tests.support.stages import BID, OFFER, Pipeline, orders, report


class Contract:
    """An inbox whose posts are their markets' names, and a relayer that reads it."""

    def __init__(self):
        self.posts, self.confirmed, self.up, self.now_s = [], 0, True, 0
        self.run = RunState(entries.Destination("node", EMBEDDED, 0, None, version=2), 0)
        self.relayer = Relayer(self, stall_s=30)

    def counts(self, destination):
        if not self.up:
            raise ServiceError("the node is down.")
        return Counts(len(self.posts), self.confirmed)

    def read(self, destination, numbers):
        terms = ReportTerms("", 0, EMBEDDED.contract, 0, 0, 0)
        return [entries.Posted("live", self.posts[n], "", terms, b"") for n in numbers]

    def relayed(self, seconds=1):
        """Let time pass, and return the posts that then reach the journal."""
        self.now_s, outputs = self.now_s + seconds, []
        for output in self.relayer.due(self.run, self.now_s):
            if output.topic == Topic.RECORDS:
                taken = entries.read_records(output.value)
                outputs += relay(self.run, taken) + relay(self.run, taken)
            else:
                outputs.append(output)
        return [entries.read_journal(output.value).market for output in outputs]


def test_a_post_is_relayed_at_once_and_so_is_one_that_takes_its_number():
    contract = Contract()
    contract.posts = ["undone"]
    assert (contract.relayed(), contract.relayed()) == (["undone"], [])
    contract.posts, contract.confirmed = ["mined"], 1
    assert (contract.relayed(), contract.relayed()) == (["mined"], [])
    contract.relayer = Relayer(contract, stall_s=30)
    assert contract.relayed() == []


def test_a_flood_is_relayed_in_short_steps_with_no_pause_between():
    contract = Contract()
    contract.posts, contract.confirmed = list(map(str, range(1000))), 1000
    steps = [contract.relayed(seconds=0) for _ in range(20)]
    assert {post for step in steps for post in step} == set(contract.posts)
    assert (max(map(len, steps)), contract.run.relayed) == (100, 1000)


def test_a_contract_that_cannot_be_read_is_an_alarm_until_it_can():
    contract = Contract()
    contract.posts, contract.up = ["late"], False
    assert (contract.relayed(), contract.relayer.alarm) == ([], None)
    contract.relayed(31)
    assert contract.relayer.alarm == "posted reports are not relayed: the node is down."
    contract.up = True
    assert (contract.relayed(20), contract.relayer.alarm) == (["late"], None)


def draft(user, match, share):
    event = {"type": "report", "user": user, "share": share, "match": msgspec.to_builtins(match)}
    return json.dumps({"events": [event]})


@pytest.mark.slow
def test_junk_and_repeats_on_the_embedded_chain_do_not_keep_a_report_out(tmp_path, monkeypatch):
    pipeline = Pipeline(forgetful=True, real_chain=True, data=str(tmp_path))
    pipeline.send(orders(BID, OFFER))
    pipeline.wait(10)
    (match,), location = pipeline.trades(), pipeline.config.embedded_chain("live")
    signed = msgspec.convert(report("ana", match, 0.1, key=device_key(0, "kiosk")), Report)
    terms, signature = ReportTerms.of("main", signed), signed.proof.compact()
    partner = "0x" + "00" * 20
    with location.operate() as sender:
        for market, trade, by in [
            (b"main", 0, bytes(64)),
            (b"\xff" * 256, 0, signature),
            (b"", 0, signature),
            (b"other", 0, signature),
            (b"main", 2**64 - 1, signature),
        ]:
            fields = (market, trade, partner, *terms[3:])
            sender.transaction("post_report", fields, by).send_until_mined()
    drafts = [draft("ana", match, 0.9)] * 2 + [draft("ana", match, 0.2)]
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(drafts)))
    assert len(cdna("post-report", "--data", tmp_path).out.split()) == 3
    pipeline.wait(1)
    pipeline.wait(9)
    ((score,),) = (result["events"] for result in pipeline.read(Topic.SCORES))
    assert (score["user"], score["reliability"], pipeline.reasons()) == ("kiosk", 0.9, [])
    with location.read() as ledger:
        verdict = verify(ledger)
    assert (verdict.faults, verdict.reports) == ([], 1)


@pytest.mark.parametrize(
    ("user", "changes", "said"),
    [
        ("eve", {}, "has no part in trade 0"),
        ("ana", {"buyer_address": EMBEDDED.contract}, "Give that address's key"),
        ("ana", {"buyer_net_micro": None}, "a ledger of version 1"),
        ("ana", {"trade": -1}, "line 1: Expected `int` >= 0"),
        ("ana", {}, "needs the market's --ledger URL"),
    ],
)
def test_a_report_that_cannot_count_is_not_posted(tmp_path, monkeypatch, user, changes, said):
    pipeline = Pipeline()
    pipeline.send(orders(BID, OFFER))
    pipeline.wait(10)
    match = msgspec.structs.replace(pipeline.trades()[0], **changes)
    monkeypatch.setattr("sys.stdin", io.StringIO(draft(user, match, 1)))
    assert said in refusal("post-report", "--data", tmp_path)
