import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdna.model.records import Round, Score
from cdna_ledger.format.batches import MAX_PAYLOAD_BYTES, Joiner, Packer


@pytest.mark.parametrize("version", [1, 2])
@settings(max_examples=10)
@given(st.lists(st.tuples(st.sampled_from(["a", "é" * 64]), st.integers(1, 9000)), max_size=5))
def test_rounds_of_any_size_are_cut_into_batches_that_fit_and_lose_nothing(version, sizes):
    rounds = [
        Round(market, number, [Score(user, 9000, 9000) for user in range(size)])
        for number, (market, size) in enumerate(sizes)
    ]
    packer = Packer(version)
    batches = [batch for round_ in rounds for batch in packer.add(round_)] + packer.flush()

    assert all(len(batch.payload) <= MAX_PAYLOAD_BYTES for batch in batches)
    joiner = Joiner()
    assert [round_ for batch in batches for round_ in joiner.add(batch)] == rounds


@pytest.mark.slow
def test_a_payload_that_nests_without_end_crashes_no_auditor():
    script = (
        "import cdna_ledger.chain.embedded\n"
        "from cdna_ledger.format.batches import unpack\n"
        "unpack(b'\\x01\\x91\\x94\\xa1m\\x00\\xc3' + b'\\x91' * 10**6)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, "FormatError" in done.stderr) == (1, True)
