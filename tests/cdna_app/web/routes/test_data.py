import csv
import random
import shutil
from base64 import urlsafe_b64decode, urlsafe_b64encode
from pathlib import Path
from urllib.parse import quote

import msgspec
import pandas as pd
import pytest
from shapely.geometry import shape

from cdna import open_run
from cdna.model.reasons import Reason
from cdna_ledger.index.schema import TRADE_COLUMNS
from tests.support.command import cdna
from tests.support.web import served

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[3] / "stored"
SAMPLES = ("run-1", "run-2", "run-3", "library-2")
RUNS = (*SAMPLES, "world", "unchained")
ODD = ["<script>", "a/b", "..", "100%", "a_b", "axb", "Zoë", "' OR 1 --"]
CITIES = {"north/west": (48.137, 11.575), "south": (-33.868, 151.209)}
SETTINGS = "[cheats]\nwash_trading = 0.2\nswarm = 0.05"


def write_world(path):
    """Write a trace in degrees of two distant cities, each with a market of its own."""
    draw = random.Random(0)
    with path.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["user", "start", "end", "lat", "lon", "market"])
        for number, user in enumerate(ODD + [f"u{n}" for n in range(52)]):
            market = list(CITIES)[number % 2]
            for start in (60 * draw.randrange(20), 2400 + 60 * draw.randrange(20)):
                place = (round(each + draw.uniform(-0.005, 0.005), 5) for each in CITIES[market])
                rows.writerow([user, start, start + 1100, *place, market])


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("served")
    for name in (*SAMPLES, "unfinished-1", "sweep-1"):
        shutil.copytree(STORED / name, root / name)
    bare = shutil.copytree(STORED / "run-1", root / "bare-1")
    (bare / "chain.sqlite").unlink()
    (bare / "run.json").write_text((bare / "run.json").read_text().replace("embedded", "none"))
    write_world(root / "world.csv")
    (root / "world.toml").write_text(SETTINGS)
    for name, ledger in (("world", "embedded"), ("unchained", "none")):
        options = ("--out", root / name, "--ledger", ledger, "--settings", root / "world.toml")
        cdna("replay", root / "world.csv", *options)
    return root


@pytest.fixture(scope="module")
def api(root):
    with served(*(path for path in sorted(root.iterdir()) if path.is_dir())) as api:
        yield api


@pytest.fixture(scope="module")
def opened(root, tmp_path_factory):
    """The library's view of each run. It reads a copy, since it may write an index there."""
    copies = shutil.copytree(root, tmp_path_factory.mktemp("copies"), dirs_exist_ok=True)
    return {name: open_run(copies / name) for name in RUNS}


def at(run, route):
    return f"/api/runs/{run}/{route}"


def total(rows, name):
    return sum(row[name] for row in rows)


@pytest.mark.parametrize("points", [1, 3, 200])
@pytest.mark.parametrize("run", RUNS)
def test_a_series_adds_up_to_the_summary(api, opened, run, points):
    steps, summary = api.get(at(run, "series"), points=points)["items"], opened[run].summary
    assert 0 < len(steps) <= points
    for name in ("rounds", "bids", "trades", "volume_gb", "delivered_gb"):
        assert total(steps, name) == pytest.approx(summary[name], rel=1e-12), name
    assert total(steps, "demand_gb") == pytest.approx(opened[run].rounds["demand_gb"].sum())
    for party, credits in (summary["net"] or {}).items():
        assert total([step["net"] for step in steps], party) == pytest.approx(credits, abs=1e-9)
    if points == 1 and run != "run-1":
        for name in ("demand_gb", "offload_share", "mean_price"):
            assert steps[0][name] == pytest.approx(summary[name])


def test_a_step_holds_the_trades_from_its_time_until_its_end(api):
    steps = api.get(at("world", "series"), points=4, market="south")["items"]
    assert len(steps) > 1
    for step in steps:
        period = {"since": step["time"], "until": step["until"], "market": "south"}
        assert len(api.items(at("world", "trades"), **period)) == step["trades"]


@pytest.mark.parametrize("run", RUNS)
def test_users_and_rounds_are_those_of_the_frames(api, opened, run):
    for route, keys in (("users", ["user"]), ("rounds", ["round", "market"])):
        listed = pd.DataFrame(api.items(at(run, route))).set_index(keys).sort_index()
        frame = getattr(opened[run], route).set_index(keys).sort_index()
        shared = [name for name in frame if name in listed and name != "time"]
        assert len(shared) >= 6
        expected = frame[shared]
        pd.testing.assert_frame_equal(listed[shared].astype(expected.dtypes), expected, atol=1e-6)


@pytest.mark.parametrize("run", ["run-1", "run-3", "world", "unfinished-1"])
def test_trades_are_those_that_the_audit_lists(api, root, tmp_path, run):
    copy = shutil.copytree(root / run, tmp_path / run)
    listed = cdna("audit", "trades", copy, "--json").json
    assert api.items(at(run, "trades")) == listed
    middle = listed[len(listed) // 2]
    options = ("--user", middle["seller"], "--since", middle["time"], "--json")
    own = api.items(at(run, "trades"), user=middle["seller_address"], since=middle["time"], limit=3)
    assert own == cdna("audit", "trades", copy, *options).json != []


def test_a_run_without_a_chain_has_the_same_trades_in_no_batch(api):
    nowhere = dict.fromkeys(("batch", "block", "tx"))
    recorded = [trade | nowhere for trade in api.items(at("world", "trades"))]
    assert api.items(at("unchained", "trades")) == recorded
    assert not api.get(at("unchained", "about"))["has"]["chain"]


def test_a_run_of_release_1_without_a_chain_shows_what_its_archive_has(api):
    bare, whole = (api.items(at(run, "trades")) for run in ("bare-1", "run-1"))
    known = [name for name, value in bare[0].items() if value is not None]
    assert {"id", "time", "buyer_address", "volume_bytes", "price_micro"} <= set(known)
    assert [[row[n] for n in known] for row in bare] == [[row[n] for n in known] for row in whole]
    (step,) = api.get(at("bare-1", "series"), points=1)["items"]
    assert (step["trades"], step["delivered_gb"], step["net"]["buyers"]) == (3, None, None)
    ana = api.get(at("bare-1", "users/ana"))
    assert (ana["net"], ana["statement"]["spent_micro"]) == (None, None)
    assert ana["statement"]["bought_bytes"] > 0
    for route in ("rounds/0", "map/trades", f"why?user=ana&at={step['time']}"):
        answers = [api.get(at(run, route)) | {"batches": []} for run in ("bare-1", "run-1")]
        assert answers[0] == answers[1]


@pytest.mark.parametrize(
    ("route", "filters"),
    [
        ("trades", {}),
        ("trades", {"market": "north/west", "since": "1970-01-01T00:10", "until": "1970-01-01T01"}),
        ("trades", {"batch": 0, "round": 3}),
        ("unmatched", {}),
        ("unmatched", {"reason": "time_not_covered", "until": "1970-01-01T00:50:00.5"}),
        ("rounds", {}),
    ],
)
def test_paging_gives_each_row_once_in_both_orders(api, route, filters):
    path = at("world", route)
    whole = api.items(path, limit=1000, **filters)
    limit = len(whole) // 7 + 1
    assert len(whole) > 3
    for name in filters.keys() - {"since", "until"}:
        assert {row[name] for row in whole} == {filters[name]}
    assert api.items(path, limit=limit, **filters) == whole
    assert api.items(path, limit=limit, order="newest", **filters) == whole[::-1]


@pytest.mark.parametrize(
    ("sort", "sign"), [("trades", -1), ("standing", 1), ("unserved_gb", -1), ("net", -1)]
)
def test_users_are_paged_in_the_order_asked_for(api, sort, sign):
    path = at("world", "users")
    users = api.items(path, limit=1000)
    expected = sorted(users, key=lambda row: (row[sort] is None, sign * (row[sort] or 0)))
    assert api.items(path, sort=sort, limit=13) == expected
    assert api.items(path, sort=sort, limit=13, reverse=True) == expected[::-1]


def test_a_user_has_the_statement_and_scores_that_the_audit_prints(api, root, opened):
    name = api.get(at("world", "users"), sort="trades")["items"][0]["user"]
    user = api.get(at("world", "user"), user=name)
    statement = cdna("audit", "statement", root / "world", name, "--json").json
    assert user["statement"].items() < statement.items()
    assert api.get(at("world", f"users/{user['address'].upper()}")) == user
    scores = cdna("audit", "trust", root / "world", name, "--json").json["scores"]
    assert api.items(at("world", "scores"), user=name, limit=4) == scores != []


@pytest.mark.parametrize("name", ODD)
def test_an_odd_name_stays_a_name(api, opened, name):
    user, unmatched = api.get(at("world", "user"), user=name), opened["world"].unmatched
    assert user["user"] == name
    assert user["unmatched"] == dict(unmatched[unmatched["buyer"] == name]["reason"].value_counts())
    assert len(api.items(at("world", "trades"), user=name)) == user["trades"]
    if name != "..":
        assert api.get(at("world", f"users/{quote(name, safe='')}")) == user


def test_a_trade_has_its_reports_and_its_places_unless_they_were_made_up(api, opened):
    trades = opened["world"].trades
    real = trades[trades["market"] == "north/west"].dropna().iloc[0]
    faked = trades[trades["buyer_lat"].isna()].iloc[0]
    trade = api.get(at("world", f"trades/{real['id']}"))
    assert trade["buyer_position"] == [real["buyer_lon"], real["buyer_lat"]]
    assert trade["seller_position"] == [real["seller_lon"], real["seller_lat"]]
    assert trade["distance_m"] == pytest.approx(real["distance_m"])
    shares = {report["kind"]: report["share"] for report in trade["reports"]}
    assert shares == {"delivered": real["delivered"], "paid": real["paid"]}
    assert api.get(at("world", f"trades/{faked['id']}"))["buyer_position"] is None


@pytest.mark.parametrize("run", ["world", "unchained"])
def test_a_round_and_a_failed_bid_are_explained_as_the_audit_does(api, root, run):
    bid = api.items(at(run, "unmatched"), market="south", round=3)[0]
    why = cdna("audit", "why", root / run, bid["buyer"], "--at", bid["time"], "--json").json
    assert api.get(at(run, "why"), user=bid["buyer"], at=bid["time"]) == why
    assert why["reason"] == bid["reason"]
    round_ = api.get(at(run, "rounds/3"), market="south")
    printed = cdna("audit", "round", root / run, 3, "--market", "south").json
    assert {name: round_.pop(name) for name in printed} == printed
    assert api.get(at(run, "rounds/3"), market="south", detail=False) == round_
    assert sum(round_["unmatched"].values()) == round_["bids"] - round_["trades"]
    assert (round_["previous"], round_["next"]) == (2, 4)
    assert bool(round_["batches"]) == bool(round_["commitment"]) == (run == "world")
    assert "Pass market" in api.get(at(run, "rounds/3"), 400)["detail"]


def test_the_round_of_every_score_can_be_opened(api, opened):
    for number in opened["library-2"].scores["round"].unique()[-2:]:
        assert api.get(at("library-2", f"rounds/{number}"))["round"] == number


@pytest.mark.parametrize("run", RUNS)
def test_the_layers_hold_all_that_has_a_place(api, opened, run):
    x, y = ("lon", "lat") if run in ("world", "unchained") else ("x", "y")
    trades = opened[run].trades.dropna(subset=[f"buyer_{x}", f"seller_{x}"])
    unmatched = opened[run].unmatched.dropna(subset=[x])
    sums, places = {}, {}
    for layer in ("trades", "sellers", "unserved"):
        answer = api.request(at(run, f"map/{layer}/export"))
        assert f'filename="{run}-{layer}.geojson"' in answer.headers["Content-Disposition"]
        assert answer.json() == api.get(at(run, f"map/{layer}"))
        features = answer.json()["features"]
        sums[layer] = [feature["properties"] for feature in features]
        places[layer] = {tuple(shape(feature["geometry"]).coords) for feature in features}
    assert total(sums["trades"], "trades") == len(trades)
    assert total(sums["trades"], "volume_gb") == pytest.approx(trades["volume_gb"].sum())
    assert total(sums["sellers"], "sold_gb") == pytest.approx(trades["volume_gb"].sum())
    assert total(sums["unserved"], "bids") == len(unmatched)
    ends = (zip(trades[f"{s}_{x}"], trades[f"{s}_{y}"], strict=True) for s in ("buyer", "seller"))
    assert places["trades"] == set(zip(*ends, strict=True))
    assert places["unserved"] == {(each,) for each in zip(unmatched[x], unmatched[y], strict=True)}
    first = trades.groupby(["buyer", "seller"])["id"].first()
    assert set(first) <= {feature["id"] for feature in sums["trades"]}


def test_a_layer_is_cut_to_its_box_and_then_to_its_largest_features(api):
    path = at("world", "map/unserved")
    south = api.get(path, market="south")
    assert 2 < south["total"] < api.get(path)["total"]
    assert api.get(path, bbox="151,-34,152,-33") == api.get(path, bbox="150,-90,-170,90") == south
    cut = api.get(path, market="south", limit=2)
    assert cut == south | {"truncated": True, "features": south["features"][:2]}
    sizes = [feature["properties"]["demand_gb"] for feature in south["features"]]
    assert sizes == sorted(sizes, reverse=True)
    assert api.get(path, since="2000-01-01") == south | {"total": 0, "features": []}


def test_about_says_what_each_kind_of_run_has(api):
    world, unfinished = (api.get(at(run, "about")) for run in ("world", "unfinished-1"))
    assert (world["coordinates"], set(world["reasons"])) == ("degrees", set(Reason))
    assert world["bounds"] == pytest.approx([11.575, -33.868, 151.209, 48.137], abs=0.01)
    assert [market["market"] for market in world["markets"]] == list(CITIES)
    assert all(world["has"].values())
    assert api.get(at("run-1", "about"))["coordinates"] == "metres"
    assert [name for name, has in unfinished["has"].items() if has] == ["chain"]
    assert (unfinished["state"], unfinished["bounds"]) == ("in_progress", None)
    assert api.get(at("unfinished-1", "rounds/1"))["snapshot"] is None
    assert list(api.get(at("sweep-1", "about"))) == ["name", "kind", "state", "has"]


def test_search_finds_each_kind_of_thing_and_has_no_wildcards(api):
    def found(text):
        hits = api.get("/api/search", q=text, run="world")["items"]
        return [(hit["kind"], hit["id"], hit["exact"]) for hit in hits]

    trade = api.get(at("world", "trades"), market="north/west")["items"][0]
    assert found(trade["id"]) == [("trade", trade["id"], True)]
    assert found(f" {trade['tx']} ") == [("batch", trade["batch"], True)]
    assert found(trade["buyer_address"]) == [("user", trade["buyer"], True)]
    assert found("3") == [("round", 3, True)] * 2
    assert found("u1")[:2] == [("user", "u1", True), ("user", "u10", False)]
    assert found("a_") == [("user", "a_b", False)]
    assert found("%") == found("0x" + "0" * 64) == found("9" * 30) == found("\0") == []
    assert len(found("u")) == 20
    everywhere = api.get("/api/search", q="main-0")["items"]
    assert {hit["run"] for hit in everywhere} == {*SAMPLES, "bare-1", "unfinished-1"}


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("world/trades?user=nobody", 404, "no user"),
        ("world/trades?user=%00", 404, "no user"),
        ("world/trades?user=", 404, "no user"),
        ("world/series?market=sout", 404, '"south"'),
        ("world/trades/south-99999", 404, "no trade"),
        (f"world/rounds/{2**63 - 1}", 404, "no round"),
        (f"world/rounds/{2**63}", 422, "n"),
        (f"world/trades?batch={2**63}", 422, "batch"),
        ("world/trades?since=2026-02-01&until=2026-01-01", 400, "Swap"),
        ("world/trades?since=0001-01-01T00:00%2B14:00", 400, "since"),
        ("world/rounds?until=%00", 400, "until"),
        ("world/why?user=u1&at=noon", 400, "at"),
        ("world/unmatched?reason=none", 422, "reason"),
        ("world/series?points=0", 422, "points"),
        ("world/users?after=%C3%A9", 400, "after"),
        ("world/users?after=", 400, "after"),
        ("world/map/trades?bbox=nan,0,1,1", 400, "bbox"),
        ("world/map/trades?bbox=0,0,1e999,1", 400, "bbox"),
        ("world/map/trades?bbox=0,0,1", 400, "bbox"),
        ("run-3/map/trades?bbox=1,0,0,1", 400, "bbox"),
        ("world/map/trades/export?market=none", 404, "no market"),
        ("unfinished-1/map/sellers/export", 404, "finished replay"),
        ("unfinished-1/unmatched", 404, "finished replay"),
        ("sweep-1/series", 404, "sweep"),
    ],
)
def test_a_bad_request_is_told_its_cause(api, path, status, cause):
    assert cause in str(api.get(f"/api/runs/{path}", status)["detail"])


def test_the_furthest_times_are_answered(api):
    ever = {"since": "0001-01-01", "until": "9999-12-31T23:59:59.9"}
    assert api.get(at("world", "series"), **ever) == api.get(at("world", "series"))
    for time in ever.values():
        assert api.get(at("world", "why"), user="u1", at=time)["reason"] == "not_present"


def test_a_cursor_is_good_only_for_its_own_list_and_order(api):
    path = at("world", "trades")
    cursor = api.get(path, limit=1)["next"]
    api.get(path, 400, after=cursor, order="newest")
    api.get(at("world", "rounds"), 400, after=cursor)
    tag, keys = msgspec.msgpack.decode(urlsafe_b64decode(cursor))
    for forged in (keys[1:], [None] * 4, [2**64 - 1] * 4, [[]] * 4, [float("nan")] * 4):
        api.get(path, 400, after=urlsafe_b64encode(msgspec.msgpack.encode([tag, forged])))


def test_the_description_of_the_api_has_every_column_of_a_trade(api):
    schemas = api.get("/openapi.json")["components"]["schemas"]
    assert list(schemas["Trade"]["properties"]) == list(TRADE_COLUMNS)


def test_serving_changes_no_folder(api, root):
    for run in (*SAMPLES, "unfinished-1"):
        api.get(at(run, "user"), user=api.get(at(run, "users"))["items"][0]["user"])
        served_files, stored = (
            {path.name: path.read_bytes() for path in (folder / run).iterdir()}
            for folder in (root, STORED)
        )
        assert served_files == stored
