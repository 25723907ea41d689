import pytest

from cdna import InputError
from cdna.traces.window import Window
from tests.support.command import cdna, refusal
from tests.support.traces import orders, read, skipped

SESSIONS = """user,start,end,x,y,role,bytes
early,0,600,0,0,buyer,1000
across,300,1500,10,0,buyer,4000000
late,1200,1500,20,0,buyer,1000
"""
TRACK = "user,time,x,y,role\n" + "".join(f"a,{t},{t},0,buyer\n" for t in (0, 500, 1400, 1900))
WINDOW = Window(600_000, 1200_000)


def test_a_window_gives_the_trace_that_was_cut_by_hand(tmp_path):
    trace = read(tmp_path, SESSIONS, window=WINDOW)
    by_hand = read(tmp_path, SESSIONS.split("early")[0] + "across,600,1200,10,0,buyer,2000000")
    assert trace.fingerprint() == by_hand.fingerprint()
    assert (trace.rows_read, skipped(trace)) == (3, {"outside_window": 2})


def test_a_track_passes_through_a_window_that_holds_none_of_its_points(tmp_path):
    trace = read(tmp_path, TRACK, window=WINDOW)
    always = {"devices": {"track_demand_share": 1}}
    whole, part = orders(read(tmp_path, TRACK), **always), orders(trace, **always)
    assert list(part.values()) == [whole[2], whole[3], {}]
    assert (skipped(trace), trace.span_ms) == ({"outside_window": 2}, WINDOW)
    assert (
        trace.fingerprint() != read(tmp_path, TRACK, window=Window(600_000, 900_000)).fingerprint()
    )


@pytest.mark.parametrize("text", [SESSIONS, TRACK])
def test_a_window_with_nobody_in_it_says_when_the_trace_runs(tmp_path, text):
    with pytest.raises(InputError, match="runs from 1970-01-01T00:00:00Z to"):
        read(tmp_path, text, window=Window(1900_000))


def test_the_commands_take_a_window(tmp_path):
    (path := tmp_path / "t.csv").write_text(SESSIONS)
    since, until = "1970-01-01T01:10+01:00", "1970-01-01T00:20"
    found = cdna("inspect", path, "--since", since, "--until", until, "--json").json
    assert (found["start"], found["users"]) == ("1970-01-01T00:10:00Z", 1)
    assert "--since is not before --until" in refusal(
        "inspect", path, "--since", until, "--until", since
    )
    assert '--until: "noon" is not a time' in refusal("inspect", path, "--until", "noon")
