"""The checker must be able to fail, or the tests that lean on it show nothing."""

import numpy as np
import pytest

import cdna
from cdna.market.network import build_network
from cdna.market.outcome import Outcome
from cdna.market.result_check import check_result
from tests.support.markets import checker_of

SNAPSHOT = cdna.load_snapshot(
    {
        "channels": 2,
        "buyers": [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 10, "y": 0}],
        "sellers": [{"id": "s", "x": 90, "y": 0, "spare_gb": 0.6}],
    }
)


def result(*matches):
    return {
        "matches": [
            {"buyer": buyer, "seller": "s", "channel": channel, "volume_gb": volume, "price": 0.1}
            for buyer, channel, volume in matches
        ],
        "unmatched": [{"buyer": b} for b in "ab" if b not in (match[0] for match in matches)],
    }


def fast_review(*matches):
    links = np.array([2 * "ab".index(buyer) + channel for buyer, channel, _ in matches], np.int64)
    volumes = np.array([volume for *_, volume in matches], float)
    return check_result(build_network(SNAPSHOT), Outcome(links, volumes, *[None] * 5))


@pytest.mark.parametrize(
    ("matches", "slow", "fast"),
    [
        ([("a", 0, 0.2), ("b", 0, 0.2)], "conflicts", "interfere"),
        ([("a", 0, 0.2), ("a", 1, 0.2)], "conflicts", "matched twice"),
        ([("a", 0, 0.01)], "outside its limits", "outside"),
        ([("a", 0, 0.4), ("b", 1, 0.4)], "more than it can spare", "more than it can spare"),
    ],
)
def test_both_checks_find_a_broken_rule(matches, slow, fast):
    assert slow in checker_of(SNAPSHOT).faults(result(*matches))[0]
    assert fast in fast_review(*matches).faults[0]


def test_both_checks_find_the_links_that_block_an_empty_matching():
    assert len(checker_of(SNAPSHOT).blocking(result())) == fast_review().blocking_pairs == 4
