from cdna_app.replays import run as replay
from tests.support.command import cdna


def test_speed_paces_the_rounds(tmp_path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(replay.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(replay.time, "sleep", lambda seconds: clock.append(clock.pop() + seconds))
    (tmp_path / "t.csv").write_text("user,start,end,x,y\na,0,3600,0,0\n")
    cdna("replay", tmp_path / "t.csv", "--out", tmp_path / "run", "--speed", 60, "--ledger", "none")
    assert clock == [60]
