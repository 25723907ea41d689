import numpy as np
import pytest

from cdna.settings import Settings
from cdna.study.cases import checked_axes, parse_vary, planned_runs
from tests.support.command import refusal


def test_values_are_read_as_in_a_settings_file():
    texts = ["channels=1, 3", "devices.plans_gb=[1,2],[3]", "trust.model=none", "channels=5"]
    due = {"channels": [1, 3, 5], "devices.plans_gb": [[1, 2], [3]], "trust.model": ["none"]}
    assert parse_vary(texts) == due


@pytest.mark.parametrize(
    ("vary", "seeds", "due"),
    [({}, None, [7]), ({}, np.int64(2), [7, 8]), ({}, [3, 1], [3, 1]), ({"seed": [4]}, None, [4])],
)
def test_every_case_gets_the_same_seeds(vary, seeds, due):
    base = Settings(seed=7)
    runs = planned_runs(base, checked_axes(base, vary | {"channels": np.arange(1, 3)}, seeds))
    assert [(run.settings.channels, run.settings.seed) for run in runs] == [
        (channels, seed) for channels in (1, 2) for seed in due
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary chanels=1,2", '--vary: unknown setting "chanels". Did you mean "channels"?'),
        ("--vary range_m=1,2", 'Did you mean "market.range_m"?'),
        ("--vary channels=1,0", "channels is 0. It must be a whole number, at least 1"),
        ("--vary channels=1,", 'channels is ""'),
        ("--vary channels=2,2.0", "the same value twice"),
        ("--vary channels", "is not KEY=VALUE"),
        ("--vary trust.model=paper,hardend", 'Did you mean "hardened"?'),
        ("--vary scheme=nowhere:best", "cannot be imported"),
        ("--vary trust.prior=0.7,0.4", "with trust.prior=0.4, seed=0: trust.prior is not above"),
        ("--vary seed=1,2 --seeds 2", "Leave one of them out"),
        ("--seeds 0", "--seeds is 0"),
        ("--seeds 1000 --vary round_s=" + ",".join(map(str, range(1, 201))), "200,000 runs"),
        ("--workers 0", "--workers is 0"),
        ("--workers 2 --scheduler 127.0.0.1:1", "cannot go with --scheduler"),
    ],
)
def test_a_bad_sweep_is_refused_before_the_trace_is_even_read(tmp_path, options, message):
    assert message in refusal("sweep", "absent.csv", "--out", tmp_path / "out", *options.split())
    assert not (tmp_path / "out").exists()
