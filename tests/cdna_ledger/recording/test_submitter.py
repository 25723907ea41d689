"""A node can answer two calls that name one block from different states."""

import io
from collections import Counter

import pytest

from cdna.errors import FaultError, ServiceError
from cdna_ledger.chain.node import operate_node
from cdna_ledger.format.batches import Batch
from cdna_ledger.recording.recorder import Recorder
from cdna_ledger.recording.submitter import NodeSubmitter
from tests.support.proxy import RECEIPT, SEND, ZERO, Http, proxy

BATCH, OTHER = Batch(b"\1" * 32, b"ours"), Batch(b"\2" * 32, b"theirs")


def ours(sequence):
    return BATCH


def word(number):
    return {"result": f"0x{number:064x}"}


def test_a_batch_that_is_counted_early_is_not_yet_confirmed_and_is_no_fault(proxied, direct, node):
    follower = NodeSubmitter(proxied, 0, sends=False)
    node.answers["batches"] = [word(1)]
    assert follower.advance(1, ours) == 0
    direct.record(0, BATCH)
    assert follower.advance(1, ours) == 1


@pytest.mark.parametrize("roots", [[ZERO], [ZERO, ZERO], [word(5)]])
def test_a_root_that_is_zero_or_is_not_read_again_is_no_divergence(proxied, direct, node, roots):
    direct.record(0, BATCH)
    submitter, node.answers["roots"] = NodeSubmitter(proxied, 0), list(roots)
    assert [submitter.advance(1, ours) for _ in range(2)] == [0, 1]


@pytest.mark.parametrize("theirs", [OTHER, Batch(bytes(32), b"")])
def test_another_root_on_the_chain_is_divergence(proxied, direct, theirs):
    direct.record(0, theirs)
    with pytest.raises(FaultError, match="batch 0 on the chain"):
        NodeSubmitter(proxied, 0).advance(1, ours)


@pytest.mark.parametrize("old_counts", [1, 2, 3])
def test_a_batch_that_is_counted_late_is_not_sent_again(proxied, direct, node, old_counts):
    direct.record(0, BATCH)
    submitter, node.answers["batches"] = NodeSubmitter(proxied, 0), [ZERO] * old_counts
    assert [submitter.advance(1, ours) for _ in range(2)][-1] == 1
    assert not node.asked[SEND]


def test_the_tips_count_and_head_belong_together(proxied, direct, node):
    direct.record(0, BATCH)
    node.answers |= {"batches": [word(2)], "head": [ZERO]}
    assert proxied.ledger.tip() == direct.ledger.tip()


def test_a_node_behind_the_start_of_a_run_is_waited_for(proxied, direct, node):
    direct.record(0, OTHER)
    recorder = Recorder(NodeSubmitter(proxied, 1), io.BytesIO(), base=1)
    recorder.wait, node.answers["batches"] = lambda seconds: None, [ZERO] * 3
    recorder.record(BATCH)
    node.answers |= {"eth_getLogs": [{"result": []}] * 3, RECEIPT: [{"result": None}] * 3}
    summary = recorder.finish()
    receipt = direct.ledger.web3.eth.get_transaction_receipt(direct.ledger.batch(1).tx)
    assert (summary.transactions, summary.gas_used) == (1, receipt["gasUsed"])


def test_advance_neither_sleeps_through_a_long_pause_nor_breaks_it(proxied, node, clock):
    submitter, node.answers[SEND] = NodeSubmitter(proxied, 0), [Http(429, retry_after="30")]
    for _ in range(2):
        node.asked.clear()
        with pytest.raises(ServiceError, match="pause of 30 s"):
            submitter.advance(1, ours)
    assert (node.asked, clock.slept) == ({}, [])
    clock.sleep(30)
    submitter.advance(1, ours)
    assert node.asked[SEND] == 1


@pytest.mark.parametrize("retry_after", ["", "1"])
def test_a_run_is_recorded_through_a_limit_of_ten_requests_a_second(
    anvil, direct, clock, retry_after
):
    def limit(method, params, forward):
        asked[second := int(clock.monotonic())] += 1
        return Http(429, retry_after=retry_after) if asked[second] > 10 else forward(method, params)

    asked = Counter()
    with proxy(anvil, limit) as url:
        operator = operate_node(url, None, direct.key)
        recorder = Recorder(NodeSubmitter(operator, 0), io.BytesIO())
        recorder.wait = clock.sleep
        for _ in range(3):
            recorder.record(BATCH)
        assert recorder.finish().transactions == operator.ledger.tip().batches == 3
    assert max(asked.values()) > 10
