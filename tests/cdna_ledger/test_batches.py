from hypothesis import given, settings
from hypothesis import strategies as st

from cdna.records import Round, Score
from cdna_ledger.batches import MAX_PAYLOAD_BYTES, Joiner, Packer
from cdna_ledger.hashing import MerkleTree, root_from


@settings(max_examples=20)
@given(st.lists(st.tuples(st.sampled_from(["a", "é" * 64]), st.integers(1, 9000)), max_size=5))
def test_rounds_of_any_size_are_cut_into_batches_that_fit_and_lose_nothing(sizes):
    rounds = [
        Round(market, number, [Score(user, 9000, 9000) for user in range(size)])
        for number, (market, size) in enumerate(sizes)
    ]
    packer = Packer()
    batches = [batch for round_ in rounds for batch in packer.add(round_)] + packer.flush()

    assert all(len(batch.payload) <= MAX_PAYLOAD_BYTES for batch in batches)
    joiner = Joiner()
    assert [round_ for batch in batches for round_ in joiner.add(batch)] == rounds


@given(st.lists(st.binary(), min_size=1, max_size=20, unique=True))
def test_a_proof_holds_for_its_leaf_and_no_other(leaves):
    tree = MerkleTree(leaves)
    for index, leaf in enumerate(leaves):
        assert root_from(leaf, tree.proof(index)) == tree.root
        assert root_from(leaf + b"!", tree.proof(index)) != tree.root
