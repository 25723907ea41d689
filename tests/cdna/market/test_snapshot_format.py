import json

import numpy as np
import pytest
from hypothesis import given

import cdna
from cdna.market.snapshot_format import snapshot_to_dict
from tests.support.markets import pair, snapshots


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({}, 'the field "channels" is missing'),
        (pair(channels=0), "channels is 0. It must be a whole number, at least 1"),
        (pair(buyer={"plan_gb": -1}), 'buyers[0].plan_gb (id "b") is -1'),
        (pair(seller={"x": float("nan")}), 'sellers[0].x (id "s") is NaN'),
        (pair(seller={"y": float("inf")}), 'sellers[0].y (id "s") is inf'),
        (pair(seller={"id": "b"}), 'duplicate id "b"'),
        (pair(buyer={"plan": 3}), 'unknown field "plan" in buyers[0]. Did you mean "plan_gb"?'),
        (pair(settings={"bandwith_mhz": 1}), 'unknown field "bandwith_mhz" in settings'),
        (pair(link={"seller": "t"}), 'links[0].seller is "t": no such seller'),
        (pair(seller={"availability": [1, 1]}), "availability has 2 values"),
        (pair(links=[{"buyer": "b", "seller": "s"}] * 2), "duplicate link"),
    ],
)
def test_a_bad_snapshot_is_refused_by_the_name_of_its_field(document, message):
    with pytest.raises(cdna.InputError) as error:
        cdna.load_snapshot(document)
    assert message in str(error.value)


@pytest.mark.parametrize("missing", ["buyers", "sellers"])
def test_a_market_with_one_side_is_valid_and_empty(missing):
    result = cdna.clear(cdna.load_snapshot(pair(links=[], **{missing: []}))).to_dict()
    assert (result["matches"], result["value"], result["stable"]) == ([], 0, True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_is_read_in_any_unicode_encoding(tmp_path, encoding):
    path = tmp_path / "market.json"
    path.write_text(json.dumps(pair(buyer={"id": "Zoë"}, links=[]), ensure_ascii=False), encoding)
    assert cdna.clear(cdna.load_snapshot(path)).to_dict()["matches"][0]["buyer"] == "Zoë"


def test_a_whole_number_may_be_written_with_a_point():
    assert cdna.load_snapshot(pair(channels=2.0)).channels == 2
    with pytest.raises(cdna.InputError, match=r"channels is 2\.5"):
        cdna.load_snapshot(pair(channels=2.5))


def test_a_dict_may_hold_numpy_numbers():
    document = pair(seller={"x": np.float32(90), "availability": np.ones(1)})
    assert (
        cdna.clear(cdna.load_snapshot(document)).value
        == cdna.clear(cdna.load_snapshot(pair())).value
    )


@given(snapshots())
def test_a_snapshot_survives_being_written_and_read(snapshot):
    document = json.loads(json.dumps(snapshot_to_dict(snapshot), allow_nan=False))
    assert snapshot_to_dict(cdna.load_snapshot(document)) == document
