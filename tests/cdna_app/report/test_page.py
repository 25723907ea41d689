"""The pages, in a real browser with no network."""

import json
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from tests.support.command import cdna
from tests.support.services import program

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]
CHARTS = ["map", "demand", "volume", "price", "trust", "unmatched", "earnings"]
NAMES = ["<b>k4</b>", "</script><script>alert(1)</script>"]


@pytest.fixture(scope="module")
def opened():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))

        @contextmanager
        def opened(path):
            page, noise = browser.new_context(offline=True).new_page(), []
            for event in ("console", "pageerror", "dialog"):
                page.on(event, noise.append)
            page.on("request", lambda each: each.url == path.as_uri() or noise.append(each.url))
            page.goto(path.as_uri())
            yield page
            assert noise == []

        yield opened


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


def test_a_users_name_stays_text(opened, tmp_path):
    rows = f"{NAMES[0]},0,300,0,0,seller\n{NAMES[1]},0,300,150,0,buyer\n"
    (tmp_path / "t.csv").write_text("user,start,end,x,y,role\n" + rows)
    cdna("replay", tmp_path / "t.csv", "--out", tmp_path / "<i>run", "--ledger", "none")
    with opened(tmp_path / "<i>run/report.html") as page:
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
        before = page.locator("#map").screenshot()
        page.select_option("#run", "nearest")
        assert page.locator("#map").screenshot() != before


def test_a_run_with_no_trades_has_a_page_that_says_why(opened, tmp_path):
    (tmp_path / "t.csv").write_text("user,start,end,x,y\na,0,60,0,0\n")
    cdna("replay", tmp_path / "t.csv", "--out", tmp_path / "run", "--ledger", "none")
    with opened(tmp_path / "run/report.html") as page:
        assert "has one user" in page.inner_text(".warning")
