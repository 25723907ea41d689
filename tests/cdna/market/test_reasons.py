import pytest

import cdna
from tests.support.markets import pair


def reasons(document):
    return [
        each["reason"] for each in cdna.clear(cdna.load_snapshot(document)).to_dict()["unmatched"]
    ]


def with_rival(document, **fields):
    document["buyers"].append({"id": "rival", "x": 0, "y": 0, **fields})
    return document


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (pair(seller={"x": 500.001}), "no_seller_in_range"),
        (pair(buyer={"start_s": 301}), "time_not_covered"),
        (pair(seller={"availability": [0]}), "no_channel_open"),
        (pair(buyer={"min_sinr_db": 60}), "capacity_too_low"),
        (pair(seller={"spare_gb": 0.01}), "not_enough_spare"),
        (pair(link={"trust_in_seller": 0.5}), "trust_too_low"),
        (pair(link={"trust_in_buyer": 0.5}), "trust_too_low"),
        (with_rival(pair()), "interference"),
        (with_rival(pair(seller={"spare_gb": 0.2}, channels=2)), "seller_sold_out"),
        (pair(seller={"energy_cost": 100}), "price_too_high"),
    ],
)
def test_an_unmatched_buyer_is_told_what_stopped_it(document, reason):
    assert reasons(document) == [reason]


def test_the_range_is_inclusive():
    assert reasons(pair(buyer={"min_sinr_db": 5}, seller={"x": 500})) == []


def test_a_signal_of_exactly_the_least_quality_is_enough():
    assert reasons(pair(seller={"x": 150, "y": 450})) == []
