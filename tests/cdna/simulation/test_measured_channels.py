"""The channels that sellers offer when the spectrum is measured."""

import pickle

import pytest

from cdna.errors import InputError
from cdna.simulation.measured_channels import with_spectrum
from cdna.traces.spectrum.reader import read_spectrum
from tests.support.spectrum import recording, written
from tests.support.traces import orders, read


def offered(folder, spectrum, minutes, day="2026-03-14", titles="x,y", places=("0,0",)):
    """Return each seller's availability in each round from 09:00 on, and the trace's notes."""
    rows = (
        f"s{at},{day} 09:00,{day} 09:{minutes:02},{place},seller\n"
        for at, place in enumerate(places)
    )
    trace = read(folder, f"user,start,end,{titles},role\n" + "".join(rows))
    measured = read_spectrum([written(folder, spectrum)])
    trace = pickle.loads(pickle.dumps(with_spectrum(trace, measured, 300)))
    rounds = list(orders(trace, channels=measured.channels).values())[:-1]
    shares = [[list(each[user].availability) for each in rounds] for user in trace.users]
    return shares, " ".join(trace.notes)


def test_a_round_has_the_share_of_its_sweeps_or_else_the_last_value(tmp_path):
    text = recording({0: "..", 100: ".#", 200: "##", 250: ".#", 600: "#", 900: "#."})
    (shares,), notes = offered(tmp_path, text, minutes=20)
    assert shares == [[0.75, 0.25], [0.75, 0.25], [0, 0.25], [0, 1]]
    assert "repeats" not in notes


@pytest.mark.parametrize("day", ["2026-03-14", "2019-07-01", "2030-01-01"])
def test_a_recording_that_does_not_cover_the_trace_repeats_with_a_note(tmp_path, day):
    (shares,), notes = offered(tmp_path, recording({300: ".", 600: "#"}), 25, day)
    assert shares == [[0], [1], [0], [1], [0]]
    assert "repeats, before and after, every 600 s" in notes


def test_a_recording_of_over_a_day_keeps_the_time_of_day(tmp_path):
    text = recording({hour * 3600: "#" if hour % 24 else "." for hour in range(-3, 28)})
    assert offered(tmp_path, text, 5, "2026-05-01")[0] == [[[1]]]


@pytest.mark.parametrize(
    ("titles", "receivers", "sellers"),
    [
        ("x,y", ["0,0", "1000,0"], ["400,50", "600,50"]),
        # At this latitude, a degree of longitude is half as long as one of latitude.
        ("lat,lon", ["60,10.015", "60.01,10"], ["60,10", "60.009,10"]),
        ("lat,lon", ["38.7,-9.1", "-33.9,151.2"], ["38.71,-9.14", "-33.87,151.21"]),
    ],
)
def test_a_seller_takes_the_nearest_receiver(tmp_path, titles, receivers, sellers):
    table = f"time,channel,availability,{titles}\n"
    table += "2026-03-14 09:00,0,0.25,{}\n2026-03-14 09:00,0,0.5,{}\n".format(*receivers)
    assert offered(tmp_path, table, 5, titles=titles, places=sellers)[0] == [[[0.25]], [[0.5]]]


def test_receivers_in_degrees_do_not_fit_a_trace_in_metres(tmp_path):
    table = "time,channel,availability,lat,lon\n0,0,1,38.7,-9.1\n0,0,1,38.8,-9.1\n"
    with pytest.raises(InputError, match="Give them x and y"):
        offered(tmp_path, table, 5)
