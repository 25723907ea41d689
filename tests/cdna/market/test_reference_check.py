"""The checker must be able to fail, or the tests that lean on it show nothing."""

import numpy as np
import pytest

import cdna
from cdna.market.network import build_network
from cdna.market.outcome import Outcome
from cdna.market.result_check import check_result
from cdna.rules.payments import distributed_payments
from tests.support.markets import checker_of


def market(buyer=(), seller=(), **settings):
    return cdna.load_snapshot(
        {
            "channels": 2,
            "settings": settings,
            "buyers": [{"id": "a", "x": 0, "y": 0, **dict(buyer)}, {"id": "b", "x": 10, "y": 0}],
            "sellers": [{"id": "s", "x": 90, "y": 0, "spare_gb": 0.6, **dict(seller)}],
        }
    )


SNAPSHOT = market()


def result(*matches, net=(0, 0)):
    """Each match is at a price of 0.1, of which its buyer pays 0.03 and its seller keeps 0.07."""
    terms = {"seller": "s", "price": 0.1}
    return {
        "scheme": "distributed",
        "matches": [
            {"buyer": buyer, "channel": n, "volume_gb": gb, "seller_income": 0.07 * gb} | terms
            for buyer, n, gb in matches
        ],
        "unmatched": [{"buyer": b} for b in "ab" if b not in (match[0] for match in matches)],
        "net": {"secondary_operator": net[0], "primary_operator": net[1]},
    }


def fast_review(*matches, snapshot=SNAPSHOT):
    links = np.array([2 * "ab".index(buyer) + channel for buyer, channel, _ in matches], np.int64)
    volumes = np.array([volume for *_, volume in matches], float)
    net = distributed_payments(0.1 * volumes, 0.7, 0.7)
    return check_result(build_network(snapshot), Outcome(links, volumes, 0, None, net, None, {}))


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


@pytest.mark.parametrize(
    ("within", "beyond", "slow"),
    [
        (market({"max_price": 0.03}), market({"max_price": 0.029}), "max_price"),
        (market(seller={"min_price": 0.07}), market(seller={"min_price": 0.071}), "min_price"),
    ],
)
def test_both_checks_find_a_price_beyond_a_limit(within, beyond, slow):
    match = ("a", 0, 0.2)
    assert checker_of(within).faults(result(match)) == []
    assert fast_review(match, snapshot=within).faults == []
    assert slow in checker_of(beyond).faults(result(match))[0]
    assert "beyond a limit" in fast_review(match, snapshot=beyond).faults[0]


@pytest.mark.parametrize(
    ("offload_value", "net", "fault"),
    [
        (0.06, (0, 0), "subsidised by more"),
        (0.2, (-0.041, 0), "pays more than it saves"),
        (0.2, (0, -0.001), "loses money"),
    ],
)
def test_the_reference_check_finds_a_broken_promise_of_cash(offload_value, net, fault):
    snapshot = market(accounting="cash", offload_value=offload_value)
    (found,) = checker_of(snapshot).faults(result(("a", 0, 0.2), net=net))
    assert fault in found
