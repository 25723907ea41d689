import pytest

from tests.support.command import cdna

TRACES = [
    "shanghai-sessions.csv",
    "mobile-flows.csv",
    "rwp_10.movements.gz",
    "rwp_10.ns_movements",
    "sumo-fcd.xml",
    "untidy-sessions.csv",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", TRACES)
def test_a_real_trace_replays_as_it_was_inspected_and_verifies(shared, tmp_path, name):
    found = cdna("inspect", shared / "data" / name, "--json").json
    summary = cdna("replay", shared / "data" / name, "--out", tmp_path, "--json").json
    assert list(found.items())[:4] == list(summary.items())[:4]
    assert found["assumed"] == summary["assumed"]
    assert (summary["trades"] == 0) == bool(summary["why_no_trades"])
    assert cdna("audit", "verify", tmp_path, "--json").json["digest"] == summary["digest"]


@pytest.mark.slow
def test_a_citys_sites_serve_its_users(shared, tmp_path):
    header, *rows = (shared / "data/melbourne-users.csv").read_text().splitlines()
    sessions = [f"user,start,end,{header}", *(f"{n},0,300,{row}" for n, row in enumerate(rows))]
    (tmp_path / "t.csv").write_text("\n".join(sessions))
    (tmp_path / "s.toml").write_text("devices.seller_share = 0")
    options = ("--sellers", shared / "data/melbourne-sites.csv", "--settings", tmp_path / "s.toml")
    summary = cdna("replay", tmp_path / "t.csv", "--out", tmp_path / "run", *options, "--json").json
    assert (summary["users"], summary["bids"]) == (816, 816)
    sellers = cdna("audit", "round", tmp_path / "run", 0).json["snapshot"]["sellers"]
    assert len(sellers) == 125 > summary["trades"] > 10


def test_inspect_shows_columns_span_area_and_where_rows_were_skipped(tmp_path):
    (tmp_path / "t.csv").write_text(
        "IMSI;Begin;Stop;x;y\na;0;60;0;0\nb;30;90;3000;500\nc;5;5;0;0\n"
    )
    out = cdna("inspect", tmp_path / "t.csv").out
    for words in (
        "text with semicolons",
        'user from "IMSI"',
        "T00:01:30Z",
        "3.00 by 0.50 km",
        "t.csv:4",
    ):
        assert words in out


def test_one_absurd_date_adds_no_empty_rounds(tmp_path):
    rows = [
        "user,start,end,x,y",
        "a,2026-01-05 09:00,2026-01-05 09:10,0,0",
        "a,9000-01-05 09:00,9000-01-05 09:05,0,0",
    ]
    (tmp_path / "t.csv").write_text("\n".join(rows))
    summary = cdna("replay", tmp_path / "t.csv", "--out", tmp_path / "run", "--json").json
    assert (summary["rounds"], summary["why_no_trades"].split(",")[0]) == (
        3,
        "The trace has one user",
    )
