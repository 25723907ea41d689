"""The columns in which a trace or a sellers file gives the terms of its orders."""

import pytest

from cdna.errors import InputError
from cdna.model.events import Register
from cdna.settings import Settings, changed
from cdna.simulation.assumptions import assumptions
from cdna.simulation.feed import Feed
from tests.support.command import refusal
from tests.support.traces import read

OF_SELLERS = ("min_price", "reliability", "spare_gb", "energy_cost")
OF_USERS = ("max_price", *OF_SELLERS)
PLAIN = "user,start,end,x,y,role\nann,0,300,0,0,buyer\n"
TRACE = """\
user,start,end,x,y,role,plan_gb,max_price,min_price,reliability,spare_gb,energy_cost
ann,0,300,0,0,buyer,20,0.25,,0.75,,
bob,0,300,9,0,seller,20,,0.03,0.625,2.5,0.01
"""
SELLERS = "hotspot,x,y,min_price,reliability,spare_gb,energy_cost\ncafe,5,5,0.04,0.5,70,0.02\n"
NO_VALUES = ["-1", "-0.01", "NaN", "nan", "inf", "-inf", "1e999", "1e7", "cheap"]


def feed_of(folder, text, sellers=None, **devices):
    settings, path = changed(Settings(), {"devices": devices}), folder / "sellers.csv"
    path.write_text(sellers or "")
    return Feed(read(folder, text, sellers=sellers and path, devices=settings.devices), settings)


def first_orders(feed):
    sent = next(iter(feed)).events["main"]
    return {event.user: event for event in sent if not isinstance(event, Register)}


def terms_of(offer):
    return offer.min_price, offer.spare_gb, offer.energy_cost


def reliabilities(feed):
    return dict(zip(feed.population.names, feed.population.reliability, strict=True))


def test_a_traces_terms_reach_its_bids_and_offers(tmp_path):
    feed = feed_of(tmp_path, TRACE)
    assert first_orders(feed)["ann"].max_price == 0.25
    assert terms_of(first_orders(feed)["bob"]) == (0.03, 2.5, 0.01)
    assert reliabilities(feed) == {"ann": 0.75, "bob": 0.625}


def test_a_sellers_files_terms_reach_its_offers(tmp_path):
    feed = feed_of(tmp_path, PLAIN, SELLERS)
    assert terms_of(first_orders(feed)["cafe"]) == (0.04, 70, 0.02)
    assert reliabilities(feed)["cafe"] == 0.5


def test_terms_with_a_decimal_comma_and_three_decimals_are_not_thousands(tmp_path):
    text = TRACE.replace("0.25", "0.125").replace("0.03", "0.035").replace("0.01", "1.125")
    sellers = SELLERS.replace("0.04", "0.045")
    feed = feed_of(tmp_path, *(t.replace(",", ";").replace(".", ",") for t in (text, sellers)))
    orders = first_orders(feed)
    assert (orders["ann"].max_price, reliabilities(feed)["bob"]) == (0.125, 0.625)
    assert (terms_of(orders["bob"]), orders["cafe"].min_price) == ((0.035, 2.5, 1.125), 0.045)


def test_each_row_of_a_track_has_its_own_limit(tmp_path):
    text = "user,time,x,y,role,Max Price\na,0,0,0,buyer,0.5\na,300,9,0,buyer,2\na,600,9,9,buyer,\n"
    feed = feed_of(tmp_path, text, track_demand_share=1)
    assert [fed.events["main"][-1].max_price for fed in feed if fed.events["main"]] == [0.5, 2]


def test_a_term_of_zero_is_not_taken_as_missing(tmp_path):
    text = TRACE.replace("0.25", "0").replace("0.03,0.625,2.5,0.01", "0,0,0,0")
    feed = feed_of(tmp_path, text, energy_cost=0.5)
    assert first_orders(feed)["ann"].max_price == 0
    assert (*terms_of(first_orders(feed)["bob"]), reliabilities(feed)["bob"]) == (0, 0, 0, 0)


def test_a_seller_with_no_plan_gets_one_that_holds_its_spare_volume(tmp_path):
    text = "user,start,end,x,y,role,spare_gb,plan_gb\nann,0,300,0,0,buyer,900,\n"
    text += "bob,0,300,9,0,seller,900,\ncat,0,300,0,9,seller,900,30\ndan,0,300,9,9,seller,1,\n"
    feed = feed_of(tmp_path, text, "hotspot,x,y,spare_gb\ncafe,5,5,4500\n", plans_gb=[20])
    plans = {user: order.plan_gb for user, order in first_orders(feed).items()}
    assert plans == pytest.approx({"ann": 20, "bob": 1000, "cat": 30, "dan": 20, "cafe": 5000})


@pytest.mark.parametrize(
    ("devices", "due"),
    [
        ({}, 1 / 20),
        ({"max_price_share": 0.5, "plan_price": 12}, 0.5 * 12 / 20),
        ({"max_price_share": 0}, 0),
        ({"max_price_share": "none"}, None),
    ],
)
def test_a_buyer_who_names_no_price_pays_a_share_of_what_its_plan_charges(tmp_path, devices, due):
    orders = first_orders(feed_of(tmp_path, TRACE + "cat,0,300,0,9,buyer,20\n", **devices))
    assert (orders["cat"].max_price, orders["ann"].max_price) == (due, 0.25)


def test_the_default_limit_follows_a_plan_that_is_drawn(tmp_path):
    assert first_orders(feed_of(tmp_path, PLAIN, plans_gb=[8]))["ann"].max_price == 1 / 8


def test_a_buyer_with_an_empty_plan_has_no_default_limit(tmp_path):
    assert first_orders(feed_of(tmp_path, PLAIN, plans_gb=[0]))["ann"].max_price is None


@pytest.mark.parametrize("empty", ["", " ", "n/a", "NULL"])
def test_an_empty_cell_is_the_same_as_no_column(tmp_path, empty):
    def feed(users, sellers):
        def table(header, rows, columns):
            cells = [empty] * len(columns)
            return "\n".join([",".join([header, *columns]), *(",".join([r, *cells]) for r in rows)])

        rows = ["ann,0,300,0,0,buyer", "bob,0,300,9,0,seller"]
        text = table("user,start,end,x,y,role", rows, users)
        return feed_of(tmp_path, text, table("hotspot,x,y", ["cafe,5,5"], sellers))

    blank, without = feed(OF_USERS, OF_SELLERS), feed((), ())
    assert list(blank) == list(without)
    assert reliabilities(blank) == reliabilities(without)
    assert terms_of(first_orders(blank)["cafe"]) == (None, 500, 0)


@pytest.mark.parametrize("value", NO_VALUES)
@pytest.mark.parametrize("column", OF_USERS)
def test_a_wrong_term_in_a_trace_is_refused_by_file_line_and_column(tmp_path, column, value):
    text = f"user,start,end,x,y,{column}\nann,0,300,0,0,0.5\nbob,0,300,9,0,{value}\n"
    with pytest.raises(InputError, match=rf"trace\.csv: line 3: {column} is .* must be a number"):
        feed_of(tmp_path, text)


@pytest.mark.parametrize("value", NO_VALUES)
@pytest.mark.parametrize("column", OF_SELLERS)
def test_a_wrong_term_of_a_hotspot_is_refused_by_file_line_and_column(tmp_path, column, value):
    with pytest.raises(InputError, match=rf"sellers\.csv: line 2: {column} is .* must be a number"):
        feed_of(tmp_path, PLAIN, f"hotspot,x,y,{column}\ncafe,5,5,{value}\n")


def test_the_command_refuses_a_reliability_in_percent(tmp_path):
    (tmp_path / "t.csv").write_text(TRACE.replace("0.625", "95"))
    said = refusal("inspect", tmp_path / "t.csv")
    assert "t.csv: line 3: reliability is 95. It must be a number from 0 to 1" in said


def test_terms_are_left_unread_with_a_note_if_the_setting_is_off(tmp_path):
    feed = feed_of(tmp_path, TRACE.replace("0.25", "cheap"), SELLERS, read_terms=False)
    orders = first_orders(feed)
    assert orders["ann"].max_price == 1 / 20
    assert (terms_of(orders["bob"]), terms_of(orders["cafe"])) == ((None, 10, 0), (None, 500, 0))
    assert reliabilities(feed)["cafe"] >= 0.9
    of_trace, of_sellers = (note for note in feed.trace.notes if "devices.read_terms" in note)
    assert f"trace.csv, {', '.join(OF_USERS)} " in of_trace
    assert f"sellers.csv, {', '.join(OF_SELLERS)} " in of_sellers


def test_no_note_speaks_of_terms_that_a_trace_does_not_have(tmp_path):
    notes = feed_of(tmp_path, PLAIN, read_terms=False).trace.notes
    assert notes == feed_of(tmp_path, PLAIN).trace.notes


def test_a_term_that_every_row_gives_is_not_listed_as_assumed(tmp_path):
    def assumed(text, sellers):
        feed = feed_of(tmp_path, text, sellers)
        said = " ".join(assumptions(feed.trace, feed.settings))
        return [phrase in said for phrase in ("max_price", "spares", "unreliable", "is reliable")]

    assert not any(assumed(TRACE, SELLERS))
    assert all(assumed(PLAIN, "hotspot,x,y\ncafe,5,5\n"))
