from hypothesis import given
from hypothesis import strategies as st

from cdna_ledger.format.merkle import MerkleTree, root_from


@given(st.lists(st.binary(), min_size=1, max_size=20, unique=True))
def test_a_proof_holds_for_its_leaf_and_no_other(leaves):
    tree = MerkleTree(leaves)
    for index, leaf in enumerate(leaves):
        assert root_from(leaf, tree.proof(index)) == tree.root
        assert root_from(leaf + b"!", tree.proof(index)) != tree.root
