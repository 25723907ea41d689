import csv
import gzip
import io
import random

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from cdna.trust.reputation import MODELS
from tests.support.command import cdna, refusal

ROWS = [("a", "b", -10, 100), ("c", "b", 5, 100), ("c", "b", 5, 200), ("d", "007", 1, 300)]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in ROWS)


@pytest.fixture
def ratings(tmp_path):
    def write(text):
        path = tmp_path / "ratings.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


def scored(path, *options):
    out = cdna("trust", "score", path, "--scale=-10:10", *options).out
    return list(csv.DictReader(io.StringIO(out)))


def trusts(path, *options):
    return [float(row["trust"]) for row in scored(path, *options)]


def test_each_row_comes_back_as_written_with_its_trust(ratings):
    rows = scored(ratings(CLEAN), "--model", "beta")
    assert list(rows[0]) == ["source", "target", "rating", "time", "trust"]
    assert [list(row.values())[:4] for row in rows] == [list(map(str, row)) for row in ROWS]
    assert [float(row["trust"]) for row in rows] == [0.7, 0.7, (1 + 1.4) / 4, 0.7]


@pytest.mark.parametrize("model", MODELS)
def test_only_strictly_earlier_ratings_count_in_whatever_order_they_are_listed(ratings, model):
    chance = random.Random(0)
    rows = [
        [*chance.sample(range(8), 2), chance.randint(-10, 10), chance.randrange(20)]
        for _ in range(120)
    ]

    def score(rows):
        text = "\n".join(",".join(map(str, row)) for row in rows)
        return np.array(trusts(ratings(text), "--model", model))

    plain, early = score(rows), np.array([row[3] <= 10 for row in rows])
    flipped = score([[s, t, -r if time >= 10 else r, time] for s, t, r, time in rows])
    assert np.array_equal(score(rows[::-1])[::-1], plain)
    assert np.array_equal(flipped[early], plain[early])
    assert np.array_equal(flipped, plain) == (model == "none")


@pytest.mark.parametrize(
    "text",
    [
        "SOURCE,TARGET,RATING,TIME\n" + CLEAN,
        "Time;Score;To;From\r\n" + "".join(";".join(map(str, r[::-1])) + "\r\n" for r in ROWS),
        "# a comment\n" + CLEAN.replace(",", "\t"),
        "Our ratings,,,\n,,,\nsource,target,rating,time\n" + CLEAN,
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
    ids=["header", "reordered", "tabs", "title", "utf-16", "gzip"],
)
def test_a_file_reads_the_same_however_it_was_saved(ratings, text):
    clean = trusts(ratings(CLEAN))
    assert trusts(ratings(text)) == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "a,b,11,400\n", 'line 5: the rating "11" is not a number within'),
        (CLEAN + "a,b,1,soon\n", 'line 5: the time "soon" is no time'),
        (CLEAN + "a,,1,400\n", "line 5: the target"),
        (CLEAN + "a,b,1\n", "line 5 does not have"),
        ("source,target,rating,colour\n" + CLEAN, "no column for time"),
        ("source,target,rating,time\n", "has no ratings"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(ratings, text, message):
    assert message in refusal("trust", "score", ratings(text), "--scale=-10:10")


@pytest.mark.parametrize("scale", ["5:1", "1", "a:b", "0:inf"])
def test_a_bad_scale_is_refused(ratings, scale):
    assert "--scale is" in refusal("trust", "score", ratings(CLEAN), f"--scale={scale}")


@pytest.mark.slow
def test_hardened_trust_predicts_the_next_rating_on_bitcoin_otc(shared):
    rows = scored(shared / "data/bitcoin-otc.csv")
    good, bad = (
        [float(row["trust"]) for row in rows if (float(row["rating"]) > 0) == positive]
        for positive in (True, False)
    )
    assert mannwhitneyu(good, bad).statistic / len(good) / len(bad) >= 0.91
