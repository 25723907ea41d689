import io
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import cdna
from tests.support.command import cdna as command
from tests.support.traces import PAIR

FRAMES = ("trades", "unmatched", "rounds", "users", "scores")
STORED = Path(__file__).parents[2] / "stored"


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_the_frames_add_up_to_the_summary(small_run):
    run = cdna.open_run(small_run)
    summary, trades, rounds, users = run.summary, run.trades, run.rounds, run.users
    assert (len(trades), len(rounds)) == (summary["trades"], summary["rounds"])
    assert run.unmatched["reason"].value_counts().to_dict() == summary["unmatched"]
    assert rounds["bids"].sum() == users["bids"].sum() == summary["bids"]
    assert (len(users), users["trades"].sum()) == (summary["users"], 2 * summary["trades"])
    for name in ("demand_gb", "volume_gb", "value"):
        assert rounds[name].sum() == pytest.approx(summary[name])
    assert users["sold_gb"].sum() == pytest.approx(summary["volume_gb"])
    assert (trades["volume_gb"] * trades["delivered"]).sum() == pytest.approx(
        summary["delivered_gb"]
    )
    for role, net in users.groupby("role")["net"].sum().items():
        assert net == pytest.approx(summary["net"][f"{role}s"])
    assert users.groupby("honest")["reliability"].mean().is_monotonic_increasing


def test_the_trades_are_those_of_the_chain(small_run):
    audited = pd.DataFrame(command("audit", "trades", small_run, "--json").json)
    audited["time"] = pd.to_datetime(audited["time"])
    trades = cdna.open_run(small_run).trades
    both = [name for name in trades if name in audited]
    assert len(both) == 23
    assert_frame_equal(trades[both], audited[both], check_dtype=False)


def test_a_run_without_its_own_records_is_read_from_its_index(small_run, run):
    (run / "records.sqlite").unlink()
    whole, indexed = cdna.open_run(small_run), cdna.open_run(run)
    for name in FRAMES:
        assert_frame_equal(getattr(whole, name), getattr(indexed, name))


@pytest.mark.parametrize("stored", sorted(STORED.glob("run-*")), ids=lambda path: path.name)
def test_a_stored_run_opens_whole(stored, tmp_path):
    run = cdna.open_run(shutil.copytree(stored, tmp_path / "run"))
    assert len(run.trades.dropna()) == run.summary["trades"] > 0
    assert "kiosk" in set(run.scores["user"])


def test_an_old_run_with_no_ledger_opens_with_what_it_has(tmp_path, caplog):
    run = shutil.copytree(STORED / "run-1", tmp_path / "run")
    (run / "chain.sqlite").unlink()
    opened = cdna.open_run(run)
    assert opened.trades["volume_gb"].sum() == pytest.approx(opened.summary["volume_gb"])
    assert opened.users.query("trades > 0")["net"].isna().all()
    assert "no index and no chain" in caplog.text


@pytest.mark.parametrize("version", [1, 2])
def test_times_and_positions_are_the_traces_own(version):
    run = cdna.replay(table(PAIR), {"version": version})
    first = run.trades.iloc[0]
    assert first["time"] == pd.Timestamp("2026-03-25 09:00Z")
    places = first[["buyer_lat", "buyer_lon", "seller_lat", "seller_lon"]].tolist()
    assert places == [48.1371, 11.5754, 48.1375, 11.576]
    assert first["distance_m"] == pytest.approx(63.0, abs=0.1)
    far = run.unmatched.set_index("buyer").loc["far"]
    assert far[["lat", "lon", "reason"]].tolist() == [-33.8688, 151.2093, "no_seller_in_range"]


@pytest.mark.parametrize("version", [1, 2])
def test_a_position_that_the_replay_made_up_is_not_given(version):
    trace = table("user,start,end,x,y,cell,role\na,0,60,7,9,,buyer\nb,0,60,,,c1,buyer")
    unmatched = cdna.replay(trace, {"version": version}).unmatched.set_index("buyer")
    assert unmatched.loc["a", ["x", "y"]].tolist() == [7, 9]
    assert unmatched.loc["b", ["x", "y"]].isna().all()


@pytest.mark.parametrize("role", ["buyer", "seller"])
def test_a_run_with_no_trades_has_the_same_columns(role):
    empty, full = cdna.replay(table(PAIR).assign(role=role)), cdna.replay(table(PAIR))
    assert empty.trades.empty
    for name in FRAMES:
        assert getattr(empty, name).dtypes.to_dict() == getattr(full, name).dtypes.to_dict()


def test_a_notebook_shows_the_summary_and_users_text_stays_text():
    run = cdna.replay(table(PAIR).assign(lat=None, cell="<i>"))
    assert "Offloaded" in repr(run)
    assert run.summary["digest"] in run._repr_html_()
    assert "&lt;i&gt;" in run._repr_html_()


def test_only_a_finished_replay_can_be_opened(tmp_path):
    with pytest.raises(cdna.InputError, match="not a run folder"):
        cdna.open_run(tmp_path)
    with pytest.raises(cdna.InputError, match="resume=True"):
        cdna.open_run(STORED / "unfinished-1")
