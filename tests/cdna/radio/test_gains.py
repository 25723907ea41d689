import inspect
import json
import math
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import cdna
from cdna.radio import RADIOS, register_radio
from cdna.radio.protocol import Pairs
from cdna.radio.shadowing import shadowing
from tests.support.command import cdna as command
from tests.support.markets import pair

PAGE = (Path(__file__).parents[3] / "docs/radio.md").read_text()


def snapshot_under(model, **fields):
    register_radio("mine", model)
    return cdna.load_snapshot(pair(settings={"radio": "mine"}, **fields))


def capacity(snapshot):
    return cdna.clear(snapshot).network.tables.pairs["capacity"].item()


@pytest.mark.parametrize("links", [[], pair()["links"]], ids=["unlisted", "listed"])
def test_a_gain_multiplies_the_signal_to_noise_ratio(links):
    due = math.log2(1 + 8.1e9 * 62.5 / 90**4 / 100)
    assert capacity(snapshot_under(lambda pairs: [-20], links=links)) == pytest.approx(due)


def test_a_model_can_replace_path_loss():
    snapshot = snapshot_under(lambda pairs: pairs.path_loss_db - 20 * np.log10(pairs.distance_m))
    assert capacity(snapshot) == pytest.approx(math.log2(1 + 8.1e9 / 90**2))


def test_a_gain_in_the_snapshot_stands_in_place_of_the_models():
    given = {"link": {"gain_db": -3}}
    due = capacity(cdna.load_snapshot(pair(**given)))
    assert capacity(snapshot_under(lambda pairs: [-20], **given)) == due
    assert due < capacity(cdna.load_snapshot(pair()))


@pytest.mark.parametrize(
    ("x", "gain_db", "reason"),
    [(501, 100, "no_seller_in_range"), (1, -np.inf, "capacity_too_low")],
)
def test_range_is_a_hard_limit_and_a_lost_signal_is_not_out_of_range(x, gain_db, reason):
    snapshot = snapshot_under(lambda pairs: np.full(len(pairs), gain_db), seller={"x": x})
    assert cdna.clear(snapshot).to_dict()["unmatched"] == [{"buyer": "b", "reason": reason}]


def test_a_ranking_sees_the_volumes_that_the_gains_allow():
    seen = []
    cdna.register_scheme("watching", lambda links: seen.append(links.max_gb.item()) or [0])
    snapshot = snapshot_under(lambda pairs: [-20])
    cdna.clear(snapshot, "watching")
    assert seen == [pytest.approx(capacity(snapshot) * 300 / 8000)]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (3.0, "an array of shape (). It must return one gain in dB for each pair"),
        ([1, 2], "an array of shape (2,)"),
        ([[1], [2, 3]], "rows of different lengths"),
        (None, "something other than real numbers"),
        ([1j], "something other than real numbers"),
        ([np.nan], 'nan for the buyer "b" and the seller "s"'),
        ([np.inf], 'inf for the buyer "b"'),
    ],
)
def test_a_wrong_answer_is_refused_with_the_models_name(answer, message):
    with pytest.raises(cdna.InputError, match=re.escape(f'model "mine" returned {message}')):
        cdna.clear(snapshot_under(lambda pairs: answer))


def test_a_model_that_fails_is_named():
    with pytest.raises(cdna.InputError, match='model "mine" failed: AttributeError'):
        cdna.clear(snapshot_under(lambda pairs: pairs.height_m))


@pytest.mark.parametrize("model", [8.0, dict])
def test_a_model_must_be_a_function(model):
    with pytest.raises(cdna.InputError, match="is not a radio model: it must be a function"):
        register_radio("mine", model)


def test_a_newcomer_for_whom_the_model_fails_changes_nothing():
    market = cdna.Market(snapshot_under(lambda pairs: np.where(pairs.buyer_id == "b", 0, np.nan)))
    before = market.clearing().to_dict()
    with pytest.raises(cdna.InputError, match='the buyer "new"'):
        market.add_buyer({"id": "new", "x": 1, "y": 1})
    assert market.clearing().to_dict() == before


def test_a_snapshot_never_imports_the_model_that_it_names(tmp_path, monkeypatch):
    (tmp_path / "my_radios.py").write_text("def flat(pairs): return [0] * len(pairs)")
    (tmp_path / "m.json").write_text(json.dumps(pair(settings={"radio": "my_radios:flat"})))
    monkeypatch.syspath_prepend(tmp_path)
    assert "pass --plugin my_radios:flat" in command("clear", tmp_path / "m.json", status=2).err
    assert "my_radios" not in sys.modules


def test_an_archived_round_is_explained_and_cleared_without_its_model(tmp_path):
    (tmp_path / "t.csv").write_text(
        "user,start,end,x,y,role\nkiosk,0,300,0,0,seller\n"
        "indoors,0,300,30,0,buyer\noutdoors,0,300,90,0,buyer\n"
    )
    (tmp_path / "s.toml").write_text('[market]\nradio = "mine"\n[devices]\nchannel_busy_share = 0')
    register_radio("mine", lambda pairs: np.where(pairs.buyer_id == "indoors", -60, 1 / 3))
    run = tmp_path / "run"
    command("replay", tmp_path / "t.csv", "--out", run, "--settings", tmp_path / "s.toml")
    RADIOS._loaded.clear()

    why = command("audit", "why", run, "indoors", "--at", "1970-01-01T00:00:00Z", "--json").json
    assert (why["reason"], why["sellers"][0]["gain_db"]) == ("capacity_too_low", -60)
    assert "gain was -60.0 dB" in why["explanation"]
    archived = command("audit", "round", run, 0).json
    (tmp_path / "m.json").write_text(json.dumps(archived["snapshot"]))
    assert command("clear", tmp_path / "m.json", "--json").json == archived["result"]
    assert [match["buyer"] for match in archived["result"]["matches"]] == ["outdoors"]


def test_the_manuals_models_run_and_its_shadowing_is_the_built_in_one(capsys):
    built_in, program = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert built_in.splitlines()[-1] == inspect.getsource(shadowing).splitlines()[-1]
    exec(program, {})
    assert capsys.readouterr().out == "far\n"


def test_the_manual_lists_all_that_a_model_is_given():
    cells = re.findall(r"^\| (`.*?) \|", PAGE.split("| `Pairs` has")[1], re.MULTILINE)
    public = {name for name in (*dir(Pairs), *Pairs.__annotations__) if name[0] != "_"}
    assert set(re.findall(r"`(\w+)", " ".join(cells))) == public
