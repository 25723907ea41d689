"""Reading many lines at once gives what reading them cell by cell gives."""

import random

import pytest

from cdna import InputError
from cdna.traces import blocks
from tests.support.traces import read

COLUMNS = {
    "user": (lambda r: f"u{r.randrange(50)}", ["", "n/a", " u1", "u1 ", "Zoë", '"a,""b"', "total"]),
    "start": (
        lambda r: f"2026-03-14 09:{r.randrange(30):02}:{r.randrange(60):02}",
        ["", "2026-02-30 09:00", "2026-03-14", "2026-03-14T09", "2026-03-14T09:00:00.1234567",
         "2026-03-14 24:00", "2026-03-14 09:00:60", "2026-03-14T10:00+01", "2026-03-14T09:00Z",
         "14 March 2026 09:00", "1773478800", "202603140900", "9999-01-01 00:00",
         "0000-01-01 00:00", "start", "09:00"],
    ),
    "duration": (lambda r: str(r.randrange(900)), ["", "0:05:00", "-5", "1e3", "1.", ".5", "nan"]),
    "x": (
        lambda r: f"{r.uniform(-2000, 2000):.{r.choice([0, 3])}f}",
        ["", "-", "012.345", "0.125", "-0", "1.234.567", "+5", "inf", "9" * 120, "1 000", "1-2"],
    ),
    "y": (lambda r: f"{r.uniform(1, 999):.3f}", ["", '"12,5"', '"1,234"', "NULL", "1234.567"]),
    "bytes": (lambda r: r.choice(["1.234", "77"]), ["", "-1", "2.5", '"1,000"', "9" * 18]),
    "role": (lambda r: r.choice(["buyer", "SELLER"]), ["", "n/a"]),
}  # fmt: skip
LINES = [
    "",
    ",,,,,,",
    "a,b",
    ",".join(COLUMNS),
    '"two\nlines",2026-03-14 09:00,5,1,1,1,',
    'a"b,,,,,,',
]
ERRORS = [
    "u,2026-03-14 09:00,5,1,1,1,thief",
    "u" * 300 + ",2026-03-14 09:00,5,1,1,1,",
    '"a"b,,,,,,',
]


def table(chance):
    rows = [[usual(chance) for usual, _ in COLUMNS.values()] for _ in range(150)]
    for at, (_, odd) in enumerate(COLUMNS.values()):
        for cell in chance.sample(odd, chance.choice([0, 0, 1, 2])):
            chance.choice(rows)[at] = cell
    lines = list(map(",".join, rows))
    for line in chance.sample(LINES, chance.randrange(2)) + chance.sample(
        ERRORS, chance.random() < 0.1
    ):
        lines.insert(chance.randrange(60, 150), line)
    return chance.choice(["\n", "\r\n"]).join([",".join(COLUMNS), *lines]) + chance.choice(
        ["", "\n"]
    )


def outcome(folder, text):
    try:
        trace = read(folder, text)
    except InputError as error:
        return str(error)
    return trace.fingerprint(), trace.skipped, trace.notes, trace.found


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(n, n + 50) for n in (0, 50, 100)], ids=str)
def test_blocks_change_nothing(tmp_path, monkeypatch, seeds):
    made, make = [], blocks.Block.of
    monkeypatch.setattr(blocks.Block, "of", lambda *given: made.append(make(*given)) or made[-1])
    for seed in seeds:
        text = table(random.Random(seed))
        by_cell = outcome(tmp_path, text)
        with monkeypatch.context() as patch:
            patch.setattr("cdna.traces.encoding._HEAD_BYTES", 200)
            patch.setattr("cdna.traces.encoding._CHUNK_BYTES", 1500)
            patch.setattr("cdna.traces.formats.delimited._SHORTEST_BLOCK", 1)
            assert outcome(tmp_path, text) == by_cell, seed
    assert sum(block is not None for block in made) > 2 * len(seeds)
