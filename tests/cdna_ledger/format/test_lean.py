"""A payload of version 2 holds any record exactly, and damage to it is always a `FormatError`."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdna.model.records import (
    Commitment,
    PayBasis,
    Report,
    Report2,
    Round,
    Score,
    Side,
    Trade,
    User,
)
from cdna.runs.folder import RunFolder
from cdna_ledger.format.batches import FormatError, Joiner, Packer, read_record, unpack
from tests.support.ledgers import true_history

counts = st.integers(0, 300) | st.integers(0, 2**62)
micros, points = st.integers(-(2**62), 2**62), st.integers(0, 10_000)
report = counts, st.sampled_from(Side), points, st.just(b"") | st.binary(min_size=64, max_size=65)
records = st.one_of(
    st.builds(User, counts, st.binary(min_size=20, max_size=20), st.integers(0, 3)),
    st.builds(Trade, *[counts] * 6, *[micros] * 4, *[points] * 4),
    st.builds(Report, *report),
    st.builds(Report2, *report),
    st.builds(Score, counts, points, points),
    st.builds(PayBasis, counts, counts, counts),
    st.builds(Commitment, st.binary(min_size=32, max_size=32), counts, st.booleans()),
)
rounds = st.builds(Round, st.text(min_size=1, max_size=64), counts, st.lists(records, min_size=1))


def packed(history, version):
    packer = Packer(version)
    (batch,) = [batch for round_ in history for batch in packer.add(round_)] + packer.flush()
    return batch


@given(st.lists(rounds, min_size=1, max_size=3))
def test_any_records_come_back_whole_and_under_the_root_that_version_1_gives(history):
    batch = packed(history, 2)
    assert list(Joiner().add(batch)) == history
    assert batch.root == packed(history, 1).root


@pytest.mark.slow
@pytest.mark.xdist_group("live")  # That group has the day at hand.
def test_a_trade_of_the_generated_day_costs_at_most_7500_gas(day):
    summary = RunFolder(day[1]).summary()
    assert summary.chain.gas_used / summary.trades <= 7500


@pytest.fixture(scope="module")
def payload():
    return packed(true_history(), 2).payload


@given(st.data())
def test_a_damaged_payload_raises_nothing_but_a_format_error(payload, data):
    at = data.draw(st.integers(1, len(payload)))
    damaged = payload[:at] + data.draw(st.binary(max_size=30)) + payload[at + 1 :]
    with suppress(FormatError):
        assert all(read_record(raw) for part in unpack(damaged) for raw in part.records)


def test_a_payload_that_is_cut_within_a_part_is_refused(payload):
    whole_parts = []
    for end in range(2, len(payload) + 1):
        with suppress(FormatError):
            whole_parts.append(len(unpack(payload[:end])))
    assert whole_parts == [1, 2, 3]


def test_a_number_without_end_is_refused_at_once():
    with pytest.raises(FormatError, match="too long"):
        unpack(b"\2" + b"\xff" * 65_000)
