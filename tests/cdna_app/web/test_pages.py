"""The explorer's pages, in a real browser."""

import io
import json
import re
import shutil
from pathlib import Path
from urllib.parse import urlencode

import pytest
from matplotlib.image import imread, imsave
from playwright.sync_api import expect

from tests.support.browser import watched_page
from tests.support.command import cdna
from tests.support.live_web import bid, live_market, offer, signed
from tests.support.web import served

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]
expect.set_options(timeout=120_000)

STORED = Path(__file__).parents[2] / "stored"
SELLER, BUYER, LONELY = "<script>", "../<img src=x onerror=alert(1)>#?&", "lonely"
ODD_RUN, ODD_MARKET = "<i>odd #1", "<b>a/b</b>"
ODD_TRACE = f"""user,start,end,lat,lon,role,market
{SELLER},0,1200,48.1000,11.5000,seller,{ODD_MARKET}
{BUYER},0,1200,48.1000,11.5020,buyer,{ODD_MARKET}
{LONELY},600,1200,48.1100,11.5200,buyer,{ODD_MARKET}
"""
PHONE = {"width": 360, "height": 740}
OLD_RUNS = ["run-1", "library-2", "unfinished-1"]


@pytest.fixture(scope="module")
def odd_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    (folder / "odd.csv").write_text(ODD_TRACE)
    cdna("replay", folder / "odd.csv", "--out", folder / ODD_RUN)
    return folder / ODD_RUN


@pytest.fixture(scope="module")
def api(tmp_path_factory, small_run, odd_run):
    copies = tmp_path_factory.mktemp("stored")
    stored = [shutil.copytree(STORED / name, copies / name) for name in [*OLD_RUNS, "sweep-1"]]
    with served(small_run, odd_run, *stored) as api:
        yield api


@pytest.fixture
def page(browser, api):
    with watched_page(browser, api.url) as page:
        yield page


def visit(page, api, name="", **query):
    page.goto("about:blank")
    page.goto(f"{api.url}/#/{name}?{urlencode(query)}")
    wait_until_drawn(page)


def wait_until_drawn(page):
    expect(page.locator("main")).to_have_attribute("aria-busy", "false")
    expect(page.locator(".waiting, .chart:visible:not(:has(.main-svg))")).to_have_count(0)


def follow(page, link, title):
    link.first.click()
    expect(page.locator("h1")).to_have_text(title)
    wait_until_drawn(page)


def part(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, exact=True))


def picture(page):
    """The map's pixels, once it has been painted."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.locator("canvas").evaluate("(canvas) => canvas.toDataURL()")


def test_links_lead_from_the_overview_to_a_user_a_trade_and_its_verified_receipt(
    page, api, small_run, tmp_path
):
    summary = json.loads((small_run / "summary.json").read_text())
    visit(page, api)
    follow(page, page.get_by_role("link", name="run", exact=True), "Overview")
    expect(page.locator(".tiles")).to_contain_text(f"{summary['offload_share']:.1%}")
    assert page.locator(".chart .scatterlayer .trace").count() == 8

    busiest = part(page, "Busiest users").locator("td a").first
    user = busiest.inner_text()
    follow(page, busiest, f"User {user}")
    trust = cdna("audit", "trust", small_run, user, "--json").json
    largest = max((report["change"] for report in trust["reports"]), key=abs)
    moved = part(page, "Reports that moved its trust").locator("tbody tr").first
    expect(moved).to_contain_text(f"{largest:+.4f}".replace("-", "−"))

    last = cdna("audit", "trades", small_run, "--user", user, "--json").json[-1]
    trade = part(page, "Trades").get_by_role("link", name=last["id"], exact=True)
    follow(page, trade, f"Trade {last['id']}")
    expect(page.locator(".verdict")).to_contain_text("Verified")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the receipt").click()
    download.value.save_as(tmp_path / "receipt.json")
    assert cdna("audit", "check-receipt", small_run, tmp_path / "receipt.json", "--json").json["ok"]

    follow(page, page.get_by_role("link", name=last["tx"]), f"Batch {last['batch']}")
    round_ = part(page, "Rounds").get_by_role("link", name=str(last["round"]), exact=True)
    follow(page, round_, f"Round {last['round']}")


def test_a_long_list_shows_each_row_once(page, api):
    visit(page, api, "trades", run="run")
    for rows in (50, 75):
        page.get_by_role("button", name="Show more").click()
        expect(page.locator("tbody tr")).to_have_count(rows)
    due = [trade["id"] for trade in api.get("/api/runs/run/trades", limit=75)["items"]]
    assert page.locator("td:first-child").all_inner_texts() == due


def test_one_box_finds_a_user_an_address_a_trade_and_a_transaction(page, api):
    (trade,) = api.get("/api/runs/run/trades", limit=1, round=20)["items"]
    visit(page, api, "trades", run="run")
    for text, title in [
        (trade["buyer"], f"User {trade['buyer']}"),
        (trade["seller_address"], f"User {trade['seller']}"),
        (trade["id"], f"Trade {trade['id']}"),
        (trade["tx"], f"Batch {trade['batch']}"),
        ("nobody at all", "Search for nobody at all"),
    ]:
        page.get_by_role("searchbox").fill(text)
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_have_text(title)


def test_names_stay_text_and_their_links_work(page, api):
    visit(page, api)
    follow(page, page.get_by_role("link", name=ODD_RUN), "Overview")
    follow(page, page.get_by_role("link", name=SELLER), f"User {SELLER}")
    follow(page, page.get_by_role("link", name=BUYER), f"User {BUYER}")
    follow(page, page.get_by_role("link", name=f"{ODD_MARKET}-0"), f"Trade {ODD_MARKET}-0")
    expect(page.locator(".verdict")).to_contain_text("Verified")
    assert page.title() == f"Trade {ODD_MARKET}-0 · CDNA Market"
    assert page.locator("main :is(script, img, b:text('a/b')), nav i").count() == 0


def test_a_user_is_told_why_a_bid_failed(page, api):
    visit(page, api, "user", run=ODD_RUN, user=LONELY)
    failed = page.get_by_role("region", name="Unserved bids", exact=True)
    expect(failed.locator("tbody tr").first).to_contain_text("48.11000° N, 11.52000° E")
    failed.locator("summary").first.click()
    why = api.get("/api/runs/<i>odd %231/why", user=LONELY, at="1970-01-01T00:15:00Z")
    expect(failed).to_contain_text(why["explanation"])


def test_a_receipt_that_the_chain_does_not_confirm_is_shown_as_failed(page, api):
    fault = "batch 0 does not hold the trade"
    answer = {"ok": False, "faults": [fault], "checks": []}
    page.route("**/check", lambda route: route.fulfill(json=answer))
    visit(page, api, "trade", run="run", id="main-0")
    expect(page.locator(".verdict")).to_have_text("Failed")
    expect(page.locator(".checks .failed")).to_have_text(fault)


def test_a_page_that_is_not_there_says_why(page, api):
    visit(page, api, "user", run="run", user="nobody")
    expect(page.get_by_role("alert")).to_contain_text('no user "nobody"')
    assert "404" in page.noise.pop().text


def test_the_map_pans_zooms_and_follows_its_slider(page, api):
    visit(page, api, "map", run="run")
    whole, scale = picture(page), page.inner_text(".scale")
    page.locator("canvas").focus()
    page.keyboard.press("ArrowLeft")
    assert picture(page) != whole
    for _ in range(3):
        page.keyboard.press("+")
    expect(page.locator(".scale")).not_to_have_text(scale)
    page.get_by_role("button", name="Reset the view").click()
    assert picture(page) == whole

    step = api.get("/api/runs/run/series", points=600)["items"][20]
    page.get_by_role("slider").fill("20")
    expect(page.get_by_label("Whole run")).not_to_be_checked()
    expect(page.locator(".legend label").first).to_contain_text(f"{step['volume_gb']:.3f} GB")
    with page.expect_download() as download:
        page.get_by_role("link", name="trades", exact=True).click()
    assert len(json.loads(download.value.path().read_text())["features"]) == step["trades"]


def test_the_map_is_in_the_traces_own_degrees_with_a_true_scale(page, api):
    visit(page, api, "map", run=ODD_RUN, centre="11.52,48.11")
    canvas = page.locator("canvas")
    canvas.click()
    expect(page.locator(".chosen")).to_contain_text(re.compile(f"{LONELY}.*no seller in range"))

    def longitude(left):
        canvas.hover(position={"x": left, "y": 100})
        return float(re.search(r"([\d.]+)° E", page.inner_text(".pointer"))[1])

    metres_a_degree = 74_400  # Of longitude, at this latitude.
    metres_a_pixel = (longitude(500) - longitude(100)) * metres_a_degree / 400
    scale = page.locator(".scale")
    shown_m = int(scale.inner_text().removesuffix(" m"))
    assert scale.bounding_box()["width"] * metres_a_pixel == pytest.approx(shown_m, rel=0.01)


def test_the_map_suggests_a_hotspot_beside_the_unserved_buyer(page, api):
    visit(page, api, "map", run=ODD_RUN)
    before = picture(page)
    page.get_by_label("How many").fill("1")
    page.get_by_role("button", name="Suggest places").click()
    places = page.get_by_role("region", name="Hotspots")
    expect(places).to_contain_text(re.compile(r"48\.1[01]\d+° N, 11\.5[12]\d+° E"))
    expect(part(page, "Where to add hotspots")).to_contain_text("A replay with these added")
    assert picture(page) != before


def test_a_tile_server_is_drawn_under_the_map_if_one_is_given(browser, odd_run):
    tile, asked = io.BytesIO(), []
    imsave(tile, [[(0.0, 1.0, 0.0)] * 8] * 8, format="png")

    def answer(route):
        asked.append(tuple(map(int, re.findall(r"/(\d+)(?=[/.]png|/)", route.request.url)[-3:])))
        route.fulfill(body=tile.getvalue(), content_type="image/png")

    tiles = "http://tiles.invalid/"  # The browser answers these itself, and connects to nothing.
    with (
        served(odd_run, tiles=tiles + "{z}/{x}/{y}.png") as api,
        watched_page(browser, api.url, tiles) as page,
    ):
        page.route(tiles + "**", answer)
        visit(page, api, "map", run=ODD_RUN)
        page.wait_for_load_state("networkidle")
        pixels = imread(io.BytesIO(page.locator("canvas").screenshot()))
    assert ((pixels[..., 1] > 0.9) & (pixels[..., 0] < 0.1)).mean() > 0.9
    (zoom,) = {tile[0] for tile in asked}
    assert (zoom, 8715 * 2**zoom // 2**14, 5688 * 2**zoom // 2**14) in asked  # 48.1° N, 11.5° E.


def test_the_keyboard_alone_reaches_a_receipt(page, api):
    def press_on(text):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent") == text:
                assert (
                    page.evaluate("getComputedStyle(document.activeElement).outlineStyle") != "none"
                )
                return page.keyboard.press("Enter")
        raise AssertionError(f"the tab key does not reach {text}")

    visit(page, api, "overview", run=ODD_RUN)
    press_on("Skip to the content")
    for text, title in [(SELLER, f"User {SELLER}"), (f"{ODD_MARKET}-0", f"Trade {ODD_MARKET}-0")]:
        expect(page.locator("main")).to_be_focused()
        press_on(text)
        expect(page.locator("h1")).to_have_text(title)
        wait_until_drawn(page)
    expect(page.locator(".verdict")).to_contain_text("Verified")


@pytest.mark.parametrize("run", [ODD_RUN, *OLD_RUNS, "sweep-1"])
def test_every_page_of_every_kind_of_run_fits_a_phone(browser, api, run):
    def check():
        wait_until_drawn(page)
        assert page.locator("main .problem").all_inner_texts() == [], page.url
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], page.url

    def open_(link):
        page.locator("main").evaluate("(main) => main.removeAttribute('aria-busy')")
        link.click()
        check()

    with watched_page(browser, api.url, viewport=PHONE, has_touch=True) as page:
        visit(page, api, "overview", run=run)
        check()
        assert page.locator("tbody tr").count() > 0
        for name in page.locator("nav a").all_inner_texts()[1:]:
            open_(page.locator("nav").get_by_role("link", name=name))
            if name not in ("Map", "Audit"):
                open_(page.locator("td a").first)


def test_a_bid_posted_over_http_appears_live_as_a_match(browser, kafka, tmp_path):
    with (
        live_market(kafka, tmp_path) as api,
        watched_page(browser, api.url, viewport=PHONE) as page,
    ):
        page.goto(api.url)
        expect(page.locator("h1")).to_have_text("Live")
        expect(page.locator(".health .good")).to_have_count(4)
        expect(page.get_by_role("status")).to_have_text("Connected")

        page.get_by_label("Signed message").fill(signed("main", offer(SELLER)).decode())
        page.get_by_role("button", name="Post an order").click()
        expect(part(page, "Take part")).to_contain_text("Accepted")
        api.post(signed("main", bid("ana", rounds=30)))

        match = re.compile(rf"ana buys [\d.]+ GB from {SELLER}")
        expect(page.get_by_role("region", name="Events")).to_contain_text(match)
        matches = page.get_by_role("region", name="Rounds").locator("td:nth-child(2)")
        expect(matches.first).to_have_text("1")
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
