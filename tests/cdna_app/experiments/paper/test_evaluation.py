import csv

import numpy as np
import pytest

from cdna_app.experiments.paper.claims import within
from cdna_app.report.estimates import estimate
from tests.support.command import cdna


@pytest.mark.slow
def test_the_evaluation_writes_every_figure_and_repeats_itself(tmp_path):
    result = cdna("paper", "--out", tmp_path / "a", "--runs", 2, "--json").json
    cdna("paper", "--out", tmp_path / "b", "--runs", 2)

    page = (tmp_path / "a/index.html").read_text()
    for number in range(3, 13):
        one, other = (tmp_path / f"{run}/fig{number:02}.csv" for run in "ab")
        assert one.read_text() == other.read_text()
        assert all(
            float(row["low"]) <= float(row["high"])
            for row in csv.DictReader(one.read_text().splitlines())
        )
        assert one.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert f"Fig. {number}:" in page
    assert len((tmp_path / "a/table4.csv").read_text().splitlines()) == 1 + 6 * 5
    assert all(bool(c["cause"]) == (c["verdict"] != "reproduced") for c in result["claims"])


@pytest.mark.parametrize(
    ("runs", "verdict"),
    [
        ([5, 6, 7], "reproduced"),
        ([-5, -6, -7], "not reproduced"),
        ([-1, 1, 3, np.nan], "inconclusive"),
    ],
)
def test_a_verdict_follows_from_the_confidence_interval(runs, verdict):
    assert within(estimate(runs), 0) == verdict
