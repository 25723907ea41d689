import math

from hypothesis import given

import cdna
from cdna.market.explanation import explain
from tests.support.markets import checker_of, pair, snapshots


@given(snapshots())
def test_a_seller_is_shown_as_usable_exactly_when_the_reference_check_finds_a_link(snapshot):
    result = cdna.clear(snapshot).to_dict()
    usable = {(buyer, seller) for buyer, seller, _ in checker_of(snapshot).usable}
    for buyer in (each["buyer"] for each in result["unmatched"]):
        sellers = explain(snapshot, result, buyer)["sellers"]
        shown = {each["seller"] for each in sellers if each["stopped_by"] is None}
        assert shown == {seller for other, seller in usable if other == buyer}


def test_a_capacity_that_is_short_by_a_rounding_error_is_not_blamed():
    capacity = math.log2(1 + 8.1e9 * 62.5 / 90**4)
    availability = math.log2(11) / capacity * (1 - 1e-14)
    snapshot = cdna.load_snapshot(pair(link={"availability": [availability], "trust_in_buyer": 0}))
    answer = explain(snapshot, cdna.clear(snapshot).to_dict(), "b")
    assert answer["reason"] == answer["sellers"][0]["stopped_by"] == "trust_too_low"
