import numpy as np
import pytest

from cdna.traces.reader import read_trace
from cdna.traces.synthetic import write_synthetic
from tests.support.traces import skipped


def test_a_generated_day_has_the_shape_of_a_real_one(tmp_path):
    path = tmp_path / "day.csv"
    with path.open("w") as file:
        write_synthetic(file, users=3500, hours=24, seed=0)
    trace = read_trace([path])
    start_ms, end_ms = trace.sessions.start_ms, trace.sessions.end_ms

    assert (trace.rows_read, len(trace.users)) == pytest.approx((40_000, 3500), rel=0.01)
    shares = {reason: count / 40_000 for reason, count in skipped(trace).items()}
    due = {"zero_length": 0.1, "no_position": 0.04, "duplicate": 0.01}
    assert shares == pytest.approx(due, abs=0.006)
    lengths_min = np.append(end_ms - start_ms, np.zeros(len(end_ms) // 9)) / 60_000
    assert (np.median(lengths_min), lengths_min.max()) == pytest.approx((12, 180), rel=0.1)
    at_once = np.arange(len(start_ms)) - np.searchsorted(np.sort(end_ms), start_ms)
    assert at_once.max() == pytest.approx(1400, rel=0.1)
