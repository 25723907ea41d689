"""While a node mines, it can answer a call for one block from the next block's state."""

import pytest

from cdna.errors import FaultError
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.format.batches import Batch
from cdna_ledger.recording.submitter import NodeSubmitter

BATCH, OTHER = Batch(b"\1" * 32, b"ours"), Batch(b"\2" * 32, b"theirs")


@pytest.fixture
def operator(tmp_path):
    with operate_embedded(tmp_path / "chain.sqlite") as operator:
        yield operator


def miscount_once(ledger, count):
    """Make the ledger's next count of batches come from another block's state."""
    call, counts = ledger.call, [count]
    ledger.call = lambda name, *given, **block: (
        counts.pop() if name == "batches" and counts else call(name, *given, **block)
    )


def test_a_batch_that_is_counted_early_is_not_yet_confirmed_and_is_no_fault(operator):
    follower = NodeSubmitter(operator, 0, sends=False)
    miscount_once(operator.ledger, 1)
    assert follower.advance(2, lambda _: BATCH) == 0
    operator.record(0, BATCH)
    assert follower.advance(2, lambda _: BATCH) == 1
    operator.record(1, OTHER)
    with pytest.raises(FaultError, match="batch 1 on the chain"):
        follower.advance(2, lambda _: BATCH)


def test_a_batch_that_is_counted_late_is_not_sent_again(operator):
    operator.record(0, BATCH)
    block = operator.ledger.web3.eth.block_number
    miscount_once(operator.ledger, 0)
    assert NodeSubmitter(operator, 0).advance(1, lambda _: BATCH) == 1
    assert operator.ledger.web3.eth.block_number == block


def test_the_tips_count_and_head_belong_together(operator):
    operator.record(0, BATCH)
    tip = operator.ledger.tip()
    miscount_once(operator.ledger, 2)
    assert operator.ledger.tip() == tip
