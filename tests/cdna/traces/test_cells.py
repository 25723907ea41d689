import math

import pytest

from cdna import InputError
from cdna.model.events import Offer
from cdna.traces.ratings import read_ratings
from cdna.traces.reader import read_trace
from cdna.traces.table import ReadOptions
from tests.support.traces import CLEAN, orders, read, skipped

FLOWS = """user,cell,start,end,bytes up,bytes down
a,north,0,60,"1,000",234
b,north,0,60,,5
c,south,0,60,\\N,n/a
"""
RADIUS = """\
radacctid,username,nasipaddress,acctstarttime,acctstoptime,acctsessiontime,\
acctinputoctets,acctoutputoctets,calledstationid,callingstationid
1,ana,10.0.0.1,2026-03-25 09:00:00,2026-03-25 09:10:00,600,100,200,AP-1,00-11
2,ben,10.0.0.1,2026-03-25 09:00:00,NULL,0,0,0,AP-1,00-12
3,cy,10.0.0.1,2026-03-25 09:00:00,0000-00-00 00:00:00,0,0,0,AP-1,00-13
"""
RADIUS_LOG = """\
Event-Timestamp,Acct-Status-Type,User-Name,Called-Station-Id,\
Acct-Session-Time,Acct-Input-Octets,Acct-Input-Gigawords
1774429200,Start,ana,AP-1,,,
1774429500,Interim-Update,ana,AP-1,300,50,0
1774429800,Stop,ana,AP-1,600,100,1
"""


def distance_m(one, other):
    return math.dist((one.x, one.y), (other.x, other.y))


def test_bytes_up_and_down_add_up(tmp_path):
    assert read(tmp_path, FLOWS).sessions.bytes.tolist() == pytest.approx(
        [1234, 5, math.nan], nan_ok=True
    )


@pytest.mark.parametrize("range_m", [20, 500, 50_000])
def test_users_of_a_cell_with_no_position_reach_each_other_and_nobody_else(tmp_path, range_m):
    found = orders(read(tmp_path, FLOWS), market={"range_m": range_m})[0]
    assert distance_m(found["a"], found["b"]) < range_m < distance_m(found["a"], found["c"])


@pytest.mark.parametrize("as_option", [True, False])
def test_a_table_of_sites_gives_cells_their_positions(tmp_path, as_option):
    flows, sites = tmp_path / "flows.csv", tmp_path / "sites.csv"
    flows.write_text(FLOWS)
    sites.write_text("SITE_ID,NAME,X,Y\nnorth,A mast,10,900\nsouth,A roof,20,-50\nunused,,0,0\n")
    trace = (
        read_trace([flows], ReadOptions(sites=sites)) if as_option else read_trace([flows, sites])
    )
    assert (trace.sessions.x.tolist(), trace.sessions.y.tolist()) == ([10, 10, 20], [900, 900, -50])
    assert trace.rows_read == 3


@pytest.mark.parametrize(
    ("content", "volume", "left_out"),
    [(RADIUS, 300, {"missing_end": 2}), (RADIUS_LOG, 2**32 + 100, {"not_stopped": 2})],
)
def test_radius_accounting_gives_sessions_with_their_octets(tmp_path, content, volume, left_out):
    trace = read(tmp_path, content)
    ((start_ms, end_ms, *_, octets),) = zip(*trace.sessions[:8], strict=True)
    assert (trace.users, start_ms / 1000, end_ms / 1000, octets) == (
        ["ana"],
        1774429200,
        1774429800,
        volume,
    )
    assert skipped(trace) == left_out


def test_flows_microseconds_apart_are_neither_empty_nor_duplicates(tmp_path):
    rows = [f"a,c,2026-03-25 09:00:00.000{n}00,2026-03-25 09:00:00.000{n}50" for n in (1, 2, 2)]
    trace = read(tmp_path, "\n".join(["user,cell,start,end", *rows]))
    assert (trace.rows_used, skipped(trace)) == (2, {"duplicate": 1})


def test_fixed_sellers_offer_in_every_round_where_they_stand(tmp_path):
    sellers = tmp_path / "hotspots.csv"
    sellers.write_text(
        "Name,Latitude,Longitude\nCafé,48.1371,11.5754\nCafé,48.2,11.6\n007,48.3,11.6\nlost,,\n"
    )
    trace = read(tmp_path, CLEAN, sellers=sellers)
    rounds = [found for found in orders(trace).values() if found]
    for name in ("Café-1", "Café-2", "007-1"):
        assert all(
            isinstance(found[name], Offer) and found[name].duration_s == 300 for found in rounds
        )
    assert distance_m(rounds[0]["007"], rounds[0]["Café-1"]) == 0
    assert (trace.counts()["users"], trace.rows_read) == (3, 3)
    assert "skipped: 1 no_position (first at" in trace.notes[0]
    assert trace.found[1][4:] == (4, 3, {"no_position": 1})


def test_sellers_in_metres_do_not_mix_with_a_trace_in_degrees(tmp_path):
    (tmp_path / "s.csv").write_text("x,y\n10,20\n")
    with pytest.raises(InputError, match=r"in degrees and .*s\.csv in metres"):
        read(tmp_path, CLEAN, sellers=tmp_path / "s.csv")


def test_a_zero_before_a_comma_makes_it_a_decimal_mark(tmp_path):
    trace = read(tmp_path, "user;start;end;x;y;plan_gb\na;0;60;0,125;7;0,500\n")
    assert (trace.sessions.x[0], trace.sessions.plan_gb[0]) == (0.125, 0.5)


def test_a_rating_on_a_large_scale_is_not_taken_for_a_decimal(tmp_path):
    (tmp_path / "r.csv").write_text('a,b,"1,500",1774429200\n')
    with pytest.raises(InputError, match="decimals or thousands"):
        read_ratings(tmp_path / "r.csv", (0, 2000), ReadOptions())
