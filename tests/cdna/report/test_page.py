"""The pages, in a real browser with no network."""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from cdna.report.sweep_page import write_sweep_report
from cdna.settings import Settings
from tests.cdna.report.sweep_tables import fail, sweep_table
from tests.support.browser import watched_page
from tests.support.command import cdna

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]
CHARTS = ["map", "demand", "volume", "price", "trust", "unmatched", "earnings"]
CHARTS += ["unserved-map", "unserved-times", "unserved-reasons"]
NAMES = ["<b>k4</b>", "</script><script>alert(1)</script>"]


@pytest.fixture(scope="module")
def opened(browser):
    @contextmanager
    def opened(path):
        with watched_page(browser, path.as_uri(), offline=True) as page:
            page.goto(path.as_uri())
            yield page

    return opened


def test_a_report_draws_every_chart_and_its_slider_moves_the_map(opened, small_run):
    trades = cdna("audit", "trades", small_run, "--json").json
    with opened(small_run / "report.html") as page:
        for chart in CHARTS:
            assert page.locator(f"#{chart} .trace path").count() > 0
        assert f"{len(trades):,}" in page.inner_text(".tiles")
        pictures = set()
        for number in (5, 20):
            page.fill("#slider", str(number))
            links = sum(trade["round"] == number for trade in trades)
            assert page.inner_text("#moment").endswith(f" {links} links")
            pictures.add(page.locator("#map").screenshot())
        assert len(pictures) == 2


def test_a_report_begins_with_the_share_offloaded_and_who_paid(opened, small_run):
    summary = json.loads((small_run / "summary.json").read_text())
    with opened(small_run / "report.html") as page:
        tiles = [
            " ".join(text.split())
            for text in page.locator(".tiles div, .money div").all_inner_texts()
        ]
    assert f"{summary['offload_share']:.1%} of it offloaded" in tiles
    cost = -summary["net"]["secondary_operator"]
    assert f"{cost:,.2f} credits paid by the secondary operator" in tiles


def drawn(page, chart, expression):
    return page.evaluate(f"document.getElementById('{chart}').data.flatMap(t => {expression})")


def test_unserved_demand_agrees_with_the_summary_and_can_be_seen_by_reason(opened, small_run):
    summary = json.loads((small_run / "summary.json").read_text())
    assert summary["unsized_bids"] == summary["bids"]  # So a matched bid's demand is its purchase.
    unserved_gb = summary["demand_gb"] - summary["volume_gb"]
    with opened(small_run / "report.html") as page:
        bids = summary["bids"] - summary["trades"]
        note = f"{bids:,} bids went unmatched, with {unserved_gb:,.1f} GB"
        assert note in page.inner_text(".unserved")
        by_reason = dict(drawn(page, "unserved-reasons", "t.y.map((y, n) => [y, t.x[n]])"))
        assert by_reason.keys() == {code.replace("_", " ") for code in summary["unmatched"]}
        assert sum(by_reason.values()) == pytest.approx(unserved_gb)
        for reason in ("", *summary["unmatched"]):
            page.select_option("#reason", value=reason)
            gb = pytest.approx(by_reason.get(reason.replace("_", " "), unserved_gb), rel=1e-4)
            assert sum(drawn(page, "unserved-map", "t.marker.size")) == gb
            assert sum(drawn(page, "unserved-times", "t.y")) == gb
        page.set_viewport_size({"width": 360, "height": 800})
        page.reload()
        assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize(
    ("columns", "position", "axis", "shown"),
    [
        ("lat,lon", "-33.45,-70.66", "latitude", "33.45000° S, 70.66000° W"),
        ("x,y", "1200,-40", "metres north", "1200 m east, -40 m north"),
    ],
)
def test_the_maps_have_the_traces_own_coordinates(opened, tmp_path, columns, position, axis, shown):
    (tmp_path / "t.csv").write_text(f"user,start,end,{columns},role\na,0,300,{position},buyer\n")
    settings = ("--ledger", "none", "--set", "devices.scatter_m=0")
    cdna("replay", tmp_path / "t.csv", "--out", tmp_path / "run", *settings)
    with opened(tmp_path / "run/report.html") as page:
        for chart in ("#map", "#unserved-map"):
            assert page.text_content(f"{chart} .ytitle") == axis
            page.locator(f"{chart} .scatterlayer .point").hover(force=True)
            page.locator(f"{chart} .hovertext").get_by_text(shown).wait_for(timeout=10_000)


def test_a_run_of_release_1_has_maps_in_metres(opened, tmp_path):
    run = shutil.copytree(Path(__file__).parents[2] / "stored/run-1", tmp_path / "run")
    cdna("report", run)
    with opened(run / "report.html") as page:
        assert page.text_content("#map .xtitle") == "metres east"
        assert "kiosk" in " ".join(drawn(page, "map", "t.text ?? []"))


def test_a_users_name_stays_text(opened, tmp_path):
    rows = f"{NAMES[0]},0,300,0,0,seller\n{NAMES[1]},0,300,150,0,buyer\n"
    (tmp_path / "t.csv").write_text("user,start,end,x,y,role\n" + rows)
    cdna("replay", tmp_path / "t.csv", "--out", tmp_path / "<i>run", "--ledger", "none")
    with opened(tmp_path / "<i>run/report.html") as page:
        assert page.inner_text(".unserved") == "No demand went unmatched."
        assert page.is_hidden("#unserved")
        assert (page.inner_text("td.user"), page.inner_text("h1")) == (
            NAMES[0],
            "CDNA Market: <i>run",
        )
        for name, point in zip(
            NAMES[::-1], page.locator("#map .scatterlayer .point").all(), strict=True
        ):
            point.hover(force=True)
            page.locator("#map .hovertext").get_by_text(name, exact=True).wait_for(timeout=10_000)


def test_two_schemes_are_compared_on_one_page(opened, small_trace, small_run, tmp_path):
    cdna(
        "replay",
        small_trace,
        "--out",
        tmp_path / "nearest",
        "--scheme",
        "nearest",
        "--ledger",
        "none",
    )
    cdna("report", small_run, tmp_path / "nearest", "--out", tmp_path / "both.html")
    with opened(tmp_path / "both.html") as page:
        assert page.locator(".tiles").count() == page.locator("#price .trace").count() == 2
        assert page.inner_text("#differences tr:last-child").split() == [
            "scheme",
            "distributed",
            "nearest",
        ]
        before = page.locator("#map").screenshot()
        page.select_option("#run", "nearest")
        assert page.locator("#map").screenshot() != before
        before = drawn(page, "unserved-map", "t.marker.size")
        page.select_option("#unserved-run", "nearest")
        assert drawn(page, "unserved-map", "t.marker.size") != before


def test_a_run_with_no_trades_has_a_page_that_says_why(opened, tmp_path):
    (tmp_path / "t.csv").write_text("user,start,end,x,y\na,0,60,0,0\n")
    cdna("replay", tmp_path / "t.csv", "--out", tmp_path / "run", "--ledger", "none")
    with opened(tmp_path / "run/report.html") as page:
        assert "has one user" in page.inner_text(".warning")


def test_a_sweeps_page_shows_its_figures_and_keeps_users_text_as_text(opened, tmp_path):
    table = fail(sweep_table({"channels": [1, 3], "scheme": NAMES}), 0, NAMES[1])
    write_sweep_report(table, tmp_path, Settings(), [NAMES[0]])
    with opened(tmp_path / "report.html") as page:
        widths = page.locator("img").evaluate_all("all => all.map(each => each.naturalWidth)")
        assert len(widths) == 2
        assert min(widths) > 400
        assert page.inner_text("#varied tr:last-child .user") == " · ".join(NAMES)
        assert page.inner_text("#failures + div td:last-child") == NAMES[1]
        assert page.inner_text("li") == NAMES[0]
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == 400
