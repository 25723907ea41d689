import pytest

from cdna.errors import FaultError
from cdna_ledger.artifact import artifact, compile_source
from cdna_ledger.batches import Batch
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.hashing import EMPTY_HEAD, MerkleTree, next_head

LEAVES = [b"one", b"two", b"three"]
TREE = MerkleTree(LEAVES)
BATCH = Batch(TREE.root, b"payload")


@pytest.fixture
def operator(tmp_path):
    with operate_embedded(tmp_path / "chain.sqlite") as operator:
        yield operator


def test_the_shipped_contract_is_compiled_from_its_source():
    assert artifact() == compile_source()


def test_the_contract_chains_hashes_and_checks_proofs_as_the_auditor_does(operator):
    operator.record(0, BATCH)
    assert operator.ledger.tip().head == next_head(EMPTY_HEAD, *BATCH)
    assert operator.ledger.call("includes", 0, b"three", TREE.proof(2))
    assert not operator.ledger.call("includes", 0, b"four", TREE.proof(2))


@pytest.mark.parametrize("sequence", [0, 2])
def test_a_batch_lands_only_in_its_turn(operator, sequence):
    operator.record(0, BATCH)
    with pytest.raises(FaultError):
        operator.record(sequence, BATCH)
    assert operator.ledger.tip().batches == 1
