"""Measure, through HTTP, a page of one user's trades in a large ledger against a small one.

Also measure how long the explorer takes to open a generated day for the first time.

Usage: python benchmarks/explorer.py [TRADES]
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import requests
from ledger import TRADES_A_ROUND, USERS, fill

from cdna.identity.keccak import to_hex
from cdna.model.units import iso_time
from cdna.runs.folder import RunFolder
from cdna.settings import Settings
from cdna.traces.reader import read_trace
from cdna.traces.synthetic import write_synthetic
from cdna_app.explorer.catalog import Catalog
from cdna_app.replays.run import run_replay
from cdna_app.web.app import create_app
from cdna_app.web.server import serving
from cdna_ledger.chain.embedded import operate_embedded

FEW, REPEATS = 10_000, 51
USUAL, BUSY = (to_hex(number.to_bytes(20)) for number in (110, 1))
"""A user like all others, and one that is the seller in a tenth of the trades."""


@contextmanager
def timed(what: str) -> Iterator[None]:
    began = time.perf_counter()
    yield
    print(f"{what}: {time.perf_counter() - began:.2f} s")


def get(session: requests.Session, url: str, **query: object) -> dict:
    answer = session.get(url, params=query)
    answer.raise_for_status()
    return answer.json()


def questions(session: requests.Session, url: str, trades: int) -> dict[str, dict]:
    """Return the query of each page to measure. The later ones lie three quarters of the way in."""
    since, late, until = (
        iso_time(Settings().round_s * int(share * trades / TRADES_A_ROUND))
        for share in (0.1, 0.75, 1)
    )
    later = {"user": BUSY, "after": get(session, url, user=BUSY, since=late, limit=1)["next"]}
    return {
        "a usual user's first page": {"user": USUAL},
        "a busy user's first page": {"user": BUSY},
        "a busy user's newest page": {"user": BUSY, "order": "newest"},
        "a busy user's later page": later,
        "the same, with since and until": later | {"since": since, "until": until},
    }


def compare_pages(session: requests.Session, runs: str, many: int) -> None:
    urls = [f"{runs}/{trades}/trades" for trades in (FEW, many)]
    with timed(f"the first request among {many:,} trades"):
        get(session, urls[1])
    asked = [questions(session, url, trades) for url, trades in zip(urls, (FEW, many), strict=True)]
    for name in asked[0]:
        times_s, rows = ([], []), [0, 0]
        for _ in range(REPEATS):
            for size, url in enumerate(urls):
                began = time.perf_counter()
                rows[size] = len(get(session, url, **asked[size][name])["items"])
                times_s[size].append(time.perf_counter() - began)
        few_ms, many_ms = (1000 * median(each) for each in times_s)
        print(
            f"{name}: {many_ms:.1f} ms for {rows[1]} rows among {many:,}, {few_ms:.1f} ms for "
            f"{rows[0]} among {FEW:,}: {many_ms / few_ms:.2f} times as long (target: 3)"
        )


def main(many: int) -> None:
    with TemporaryDirectory() as scratch, requests.Session() as session:
        root, session.trust_env = Path(scratch), False
        os.environ["XDG_CACHE_HOME"] = str(root / "cache")
        with (root / "day.csv").open("w") as file:
            write_synthetic(file, USERS, hours=24, seed=0)
        run_replay(read_trace([root / "day.csv"]), Settings(), RunFolder(root / "day"))
        for trades in (FEW, many):
            (root / str(trades)).mkdir()
            with operate_embedded(root / str(trades) / "chain.sqlite") as operator:
                fill(operator, trades, busy_trades=TRADES_A_ROUND // 10)
        catalog = Catalog([root / name for name in ("day", str(FEW), str(many))])
        with serving(create_app(catalog)) as url:
            for route in ("about", "series", "users", "map/trades", "map/sellers", "map/unserved"):
                with timed(f"the generated day's {route}"):
                    get(session, f"{url}/api/runs/day/{route}")
            compare_pages(session, f"{url}/api/runs", many)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10**6)
