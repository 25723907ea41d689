import json

from cdna.runs import loop
from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import ReplayLoop
from cdna.runs.sinks import archive_sink, records_sink
from cdna.runs.totals import Totals
from cdna.settings import Settings
from cdna.simulation.feed import Feed
from cdna.traces.reader import read_trace
from tests.support.command import cdna


def test_speed_paces_the_rounds(tmp_path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(loop.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(loop.time, "sleep", lambda seconds: clock.append(clock.pop() + seconds))
    (tmp_path / "t.csv").write_text("user,start,end,x,y\na,0,3600,0,0\n")
    cdna("replay", tmp_path / "t.csv", "--out", tmp_path / "run", "--speed", 60, "--ledger", "none")
    assert clock == [60]


def test_the_library_alone_replays_a_trace_to_the_commands_summary(small_trace, small_run):
    feed, totals = Feed(read_trace([small_trace]), Settings()), Totals()
    sinks = [totals.add_round, records_sink(totals.add_records), archive_sink(totals.add_archived)]
    ReplayLoop(feed).run(InProcessMarkets(feed).close_round, sinks)
    due = json.loads((small_run / "summary.json").read_text())
    assert totals.summary(feed).to_dict() == due | {"chain": None}


def test_each_market_gets_the_reports_on_its_matches_with_its_next_round(tmp_path):
    cdna("generate", "--users", 600, "--hours", 1, "--markets", 3, "--out", tmp_path / "t.csv")
    feed = Feed(read_trace([tmp_path / "t.csv"]), Settings())
    markets, matched, reported = InProcessMarkets(feed), [], []

    def close_round(fed, reports):
        for market in fed.events:
            reported.extend((fed.number - 1, market, r.trade) for r in reports.get(market, ()))
        return markets.close_round(fed, reports)

    def note(replayed):
        matched.extend((m.round, replayed.result.market, m.trade) for m in replayed.result.matches)

    ReplayLoop(feed).run(close_round, [note])
    assert len({market for _, market, _ in matched}) > 1
    assert sorted(reported) == sorted(2 * matched)
