"""What a sweep's report says, and the files that it writes."""

import re

import pandas as pd
import pytest

from cdna.report.sweep_page import write_sweep_report
from cdna.report.sweep_results import compare
from cdna.settings import Settings, changed
from tests.cdna.report.sweep_tables import fail, sweep_table


@pytest.fixture
def report(tmp_path):
    def report(table, **changes):
        """Write the report, and return its text without the markup."""
        write_sweep_report(table, tmp_path, changed(Settings(), changes), ["Plans are drawn."])
        body = (tmp_path / "report.html").read_text().partition("<main>")[2]
        return " ".join(re.sub("<[^>]*>", " ", body).split())

    return report


def test_a_measure_has_a_figure_and_paired_differences_for_each_setting(report, tmp_path):
    table = sweep_table({"channels": [1, 3], "trust.model": ["paper", "beta"]})
    text = report(table, round_s=600)
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {
        f"offload_share-by-{key}{ending}"
        for key in ("channels", "trust.model")
        for ending in (".svg", ".csv", "-paired.csv")
    }
    expected = compare(table, "channels")
    saved = pd.read_csv(tmp_path / "figures/offload_share-by-channels-paired.csv")
    pd.testing.assert_frame_equal(saved, expected)
    difference, low, high = 100 * expected.loc[0, ["difference", "low", "high"]]
    assert f"{difference:+.2f} {low:+.2f} to {high:+.2f}" in text
    assert "Number of bids bids 102.0 100.0 to 104.0" in text
    assert "round_s=600" in text
    assert "Plans are drawn." in text


def test_only_a_difference_whose_interval_excludes_zero_is_bold(report, tmp_path):
    table = sweep_table({"channels": [1, 2, 3]}, seeds=3)
    report(table.assign(offload_share=[0.5, 0.5, 0.5, 0.4, 0.5, 0.63, 0.3, 0.31, 0.29]))
    bold = re.findall("<strong>(.*?)<", (tmp_path / "report.html").read_text())
    assert bold == ["bold", "−20.00"]


def test_one_seed_gives_no_intervals_and_the_page_says_so(report):
    text = report(sweep_table({"channels": [1, 3]}, seeds=1))
    assert "With one seed there are no intervals" in text
    assert "95%" not in text


def test_a_failed_run_is_listed_and_its_pair_is_left_out(report):
    text = report(fail(sweep_table({"channels": [1, 3]}), [7], "The solver gave up."))
    for part in ("1 run failed", "3 2 The solver gave up.", "4 seeds", "4 pairs"):
        assert part in text


@pytest.mark.parametrize("columns", [slice(None), ["channels", "seed", "error"]])
def test_a_sweep_whose_runs_all_failed_still_has_a_page(columns, report):
    table = fail(sweep_table({"channels": [1, 3]}, seeds=2), slice(None))
    text = report(table.loc[:, columns])
    assert "There are no results." in text
    assert text.count("It broke.") == 4


def test_a_sweep_over_seeds_alone_lists_each_mean(report):
    table = sweep_table({})
    assert f"offload_share {100 * table.offload_share.mean():.2f}" in report(table)


def test_a_figure_of_too_many_panels_gives_way_to_its_data(report, tmp_path):
    text = report(sweep_table({"round_s": range(1, 61), "scheme": ["a", "b"]}, seeds=2))
    assert "too many series to draw" in text
    assert [path.name for path in tmp_path.glob("*/*.svg")] == ["offload_share-by-round_s.svg"]
    assert len(pd.read_csv(tmp_path / "figures/offload_share-by-scheme.csv")) == 120
