"""A sweep's statistics, held to SciPy's own t-tests."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cdna.errors import InputError
from cdna.report.sweep_results import SweepResults, compare
from tests.cdna.report.sweep_tables import fail, sweep_table

TABLE = sweep_table({"channels": [5, 1, 3], "trust.model": ["paper", "hardened"]})


def shares(table, channels, model):
    rows = table[(table.channels == channels) & (table["trust.model"] == model)]
    return rows.set_index("seed").offload_share.dropna()


def test_each_case_has_the_interval_of_a_t_test_over_its_own_seeds():
    table = fail(TABLE, [3])
    means = SweepResults(table).means_table("offload_share")
    assert list(means.seeds) == [4, 5, 5, 5, 5, 5]
    for channels, model, mean, low, high, _ in means.itertuples(index=False):
        runs = shares(table, channels, model)
        expected = stats.ttest_1samp(runs, 0).confidence_interval()
        assert (mean, low, high) == pytest.approx((runs.mean(), *expected))


@pytest.mark.parametrize(
    "table",
    [TABLE, fail(TABLE, [0, 11]), TABLE.drop([1, 22]).sample(frac=1, random_state=0)],
    ids=["complete", "failed runs", "missing and shuffled rows"],
)
def test_a_difference_has_the_interval_of_a_paired_t_test(table):
    found = compare(table, "channels", baseline=5)
    assert len(found) == 4
    for channels, model, _, difference, low, high, pairs in found.itertuples(index=False):
        own, base = shares(table, channels, model).align(shares(table, 5, model), join="inner")
        expected = stats.ttest_rel(own, base).confidence_interval()
        assert (difference, low, high) == pytest.approx(((own - base).mean(), *expected))
        assert pairs == len(own)


def test_the_baseline_is_the_first_value_given_and_not_the_smallest():
    found = compare(TABLE, "channels")
    assert list(found.columns[2:]) == ["baseline", "difference", "low", "high", "pairs"]
    assert (list(found.channels), set(found.baseline)) == ([1, 1, 3, 3], {5})


def test_a_baseline_is_found_in_a_column_of_words_and_numbers():
    table = sweep_table({"devices.max_price_share": ["none", 1.0, 2]})
    assert set(compare(table, "devices.max_price_share", baseline=1.0).baseline) == {"1.0"}


def test_one_pair_has_no_interval_and_no_pair_has_no_difference():
    table = fail(sweep_table({"channels": [1, 2, 3]}, seeds=2), [0, 5])
    found = compare(table, "channels")
    assert list(found.pairs) == [1, 0]
    assert list(found.difference.isna()) == [False, True]
    assert found[["low", "high"]].isna().all(axis=None)


def test_a_case_whose_baseline_is_not_in_the_table_has_no_pairs():
    table = TABLE[(TABLE.channels != 5) | (TABLE["trust.model"] == "paper")]
    assert list(compare(table, "channels").pairs) == [5, 0, 5, 0]


def test_a_measure_that_all_cases_share_counts_each_seed_once():
    results = SweepResults(fail(TABLE, [0]))
    expected = stats.ttest_1samp(range(100, 105), 0).confidence_interval()
    assert results.common_mean("bids") == pytest.approx((102, *expected, 5))
    assert results.common_mean("offload_share") is None


def test_a_ratio_that_only_some_cases_have_is_not_shared():
    table = TABLE.assign(mean_price=np.where(TABLE.channels == 1, np.nan, 0.1))
    assert SweepResults(table).common_mean("mean_price") is None


def test_cases_with_no_seed_in_common_share_no_measure():
    table = fail(sweep_table({"channels": [1, 2]}, seeds=2), [0, 3])
    assert SweepResults(table).common_mean("offload_share") is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TABLE, "chanels"), 'does not vary "chanels". Did you mean "channels"'),
        ((TABLE, "channels", "offload"), 'Did you mean "offload_share"'),
        ((TABLE, "channels", "digest"), 'no numeric measure "digest"'),
        ((TABLE, "channels", "bids", 2), 'no run with channels "2". Known: 5, 1, 3'),
        ((TABLE.drop(columns="trust.model"), "channels"), "two rows for one case and seed"),
        ((pd.DataFrame({"channels": [1]}), "channels"), 'needs a column "seed"'),
        (("results.csv", "channels"), "Pass the DataFrame"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        compare(*arguments)
