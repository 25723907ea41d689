from hypothesis import given, settings
from hypothesis import strategies as st

from cdna.model.records import Round, Score
from cdna_ledger.format.batches import MAX_PAYLOAD_BYTES, Joiner, Packer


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
