import shutil
from pathlib import Path

import pytest

from tests.support.command import cdna, refusal
from tests.support.hotspots import replayed, town
from tests.support.spectrum import recording, written

STORED = Path(__file__).parents[3] / "stored"


def hotspots(run, *options, count=2):
    return cdna("hotspots", run, "--count", count, "--json", *options).json


def predicted(found):
    assert found["checked"]
    assert found["added_gb"] > 0
    return pytest.approx(found["delivered_gb"] + found["added_gb"], abs=1e-9)


@pytest.fixture
def run(tmp_path):
    replayed(town(tmp_path), tmp_path / "run")
    return tmp_path / "run"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hotspots.csv", "hotspots.geojson"])
@pytest.mark.parametrize("degrees", [False, True])
def test_a_replay_with_the_output_delivers_what_was_predicted(tmp_path, degrees, name):
    trace, options = town(tmp_path, degrees), ("--seed", 7, "--set", "market.radio=shadowing")
    replayed(trace, tmp_path / "run", *options)
    found = hotspots(tmp_path / "run", "--output", tmp_path / name, count=1)
    assert found["coordinates_are"] == ("degrees" if degrees else "metres")
    options += ("--sellers", tmp_path / name)
    assert replayed(trace, tmp_path / "again", *options) == predicted(found)


@pytest.mark.slow
def test_the_prediction_holds_with_cheats_a_window_and_measured_channels(tmp_path):
    spectrum = written(tmp_path, recording({0: "..#", 300: "#..", 600: "..."}))
    options = ("--spectrum", spectrum, "--until", "1970-01-01T00:40Z", "--set", "cheats.swarm=0.2")
    trace, output = STORED / "town.csv", tmp_path / "hotspots.csv"
    replayed(trace, tmp_path / "run", *options)
    found = hotspots(tmp_path / "run", "--output", output)
    assert replayed(trace, tmp_path / "again", *options, "--sellers", output) == predicted(found)


@pytest.mark.slow
def test_a_second_generation_of_hotspots_is_added_to_the_first(run, tmp_path):
    first, second = tmp_path / "first.csv", tmp_path / "second.geojson"
    hotspots(run, "--output", first, count=1)
    replayed(tmp_path / "town.csv", tmp_path / "second", "--sellers", first)
    found = hotspots(tmp_path / "second", "--output", second)
    assert [each["id"] for each in found["items"]] == ["hotspot-2", "hotspot-3"]
    assert "repeat --sellers" in found["note"]
    both = "--sellers", first, "--sellers", second
    assert replayed(tmp_path / "town.csv", tmp_path / "all", *both) == predicted(found)


@pytest.mark.slow
def test_a_folder_with_no_trace_is_checked_only_with_the_same_trace(run, tmp_path):
    due = hotspots(run)
    (run / "trace.npz").unlink()
    found = hotspots(run)
    assert not found["checked"]
    assert found["added_gb"] is found["items"][0]["added_gb"] is None
    assert "--trace" in found["note"]
    header, *rows = (tmp_path / "town.csv").read_text().splitlines()
    parts = [written(tmp_path, "\n".join([header, *rows[n::2]]), f"{n}.csv") for n in (0, 1)]
    assert hotspots(run, "--trace", *parts) == due
    assert "--trace is not the trace that" in refusal("hotspots", run, "--trace", parts[0])


@pytest.mark.parametrize("name", ["run-1", "run-2", "run-3", "library-2"])
def test_a_stored_run_gets_unchecked_suggestions_and_stays_as_it_was(tmp_path, name):
    run = shutil.copytree(STORED / name, tmp_path / name)
    found = hotspots(run)
    assert not found["checked"]
    assert found["items"] or "No place was found" in found["note"]
    assert found["items"] or name in ("run-1", "run-2")
    contents = [{f.name: f.read_bytes() for f in at.iterdir()} for at in (run, STORED / name)]
    assert contents[0] == contents[1]


def test_a_runs_plug_in_is_imported_only_if_the_user_names_it(package, tmp_path):
    replayed(town(tmp_path), tmp_path / "run", "--set", "market.radio=marked:flat")
    package.forget()
    found = hotspots(tmp_path / "run")
    assert (found["checked"], len(found["items"]), package.imported) == (False, 2, False)
    assert "--plugin marked:flat" in found["note"]
    assert hotspots(tmp_path / "run", "--plugin", "marked:flat")["checked"]


@pytest.mark.slow
def test_a_run_that_continued_a_market_is_compared_with_a_new_replay(anvil, tmp_path):
    first = ("replay", town(tmp_path), "--out", tmp_path / "first", "--ledger", anvil, "--json")
    options = ("--set", "devices.plans_gb=[10]", "--set", "devices.spare_share=0.2")
    contract = cdna(*first, *options).json["chain"]["contract"]
    later, node = town(tmp_path, start_s=3000), ("--ledger", anvil, "--contract", contract)
    cdna("replay", later, "--out", tmp_path / "later", *node, *options)
    found = hotspots(tmp_path / "later", count=1)
    assert found["baseline_gb"] == replayed(later, tmp_path / "new", *options)
    assert found["baseline_gb"] != found["delivered_gb"]
    assert "continued an earlier market" in found["note"]


def test_the_table_ends_with_what_the_hotspots_add_together(run):
    header, row, total = cdna("hotspots", run, "--count", 1).out.splitlines()
    assert header.split() == ["id", "x", "y", "unserved_gb", "added_gb"]
    assert total.startswith(f"Together they add {float(row.split()[-1]):.3f} GB")


def test_what_cannot_be_done_is_refused_and_nothing_is_lost(run, tmp_path):
    trace = tmp_path / "town.csv"
    assert "is an input" in refusal("hotspots", run, "--trace", trace, "--output", trace)
    assert "End it in .csv or .geojson" in refusal("hotspots", run, "--output", run / "h.xlsx")
    assert "go with --trace" in refusal("hotspots", run, "--sellers", trace)
    (run / "trace.npz").write_bytes(b"PK")
    assert "is damaged" in cdna("hotspots", run, "--output", trace, status=1).err
    assert hotspots(run, "--trace", trace)["checked"]
    (run / "summary.json").unlink()
    assert "Replay with --resume" in refusal("hotspots", run)
