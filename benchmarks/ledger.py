"""Measure the ledger's gas per trade, and the time to look up a user's trades.

Batches are compared with one transaction per trade, and the index with a scan of the logs.

Usage: python benchmarks/ledger.py [TRADES]
"""

import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

import numpy as np
import vyper

from cdna.engine.charter import charter_of
from cdna.identity.keccak import to_hex
from cdna.model.records import Round, Trade, User
from cdna.runs.folder import RunFolder
from cdna.settings import Settings
from cdna.traces.reader import read_trace
from cdna.traces.synthetic import write_synthetic
from cdna_app.replays.run import run_replay
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.chain.operator import Operator
from cdna_ledger.chain.transactions import Transaction
from cdna_ledger.format.batches import read_record, unpack
from cdna_ledger.index import queries
from cdna_ledger.index.builder import IndexBuilder
from cdna_ledger.recording.recorder import Recorder
from cdna_ledger.recording.submitter import InstantSubmitter

USERS, TRADES_A_ROUND = 3500, 1000
ONE_BY_ONE = """
struct Trade:
    buyer: address
    seller: address
    volume_bytes: uint256
    price_micro: uint256
    round_and_channel: uint256

trades: public(HashMap[uint256, Trade])

@external
def record(number: uint256, trade: Trade):
    self.trades[number] = trade
"""


def gas_in_batches(folder: Path) -> float:
    with (folder / "day.csv").open("w") as file:
        write_synthetic(file, USERS, hours=24, seed=0)
    summary = run_replay(read_trace([folder / "day.csv"]), Settings(), RunFolder(folder / "run"))
    return summary.chain.gas_used / summary.trades


def gas_one_by_one(operator: Operator) -> int:
    """Return the gas to store one bare trade, without its money, trust, reports or scores."""
    web3, key = operator.ledger.web3, operator.key
    compiled = vyper.compile_code(ONE_BY_ONE, output_formats=["abi", "bytecode"])
    made = Transaction(web3, key, {"data": compiled["bytecode"], "gas": 10**6}).send_until_mined()
    contract = web3.eth.contract(made["contractAddress"], abi=compiled["abi"])
    data = contract.encode_abi(
        "record", [1, (contract.address, operator.ledger.address, 10**8, 10**5, 7)]
    )
    return Transaction(
        web3, key, {"to": contract.address, "data": data, "gas": 10**6}
    ).send_until_mined()["gasUsed"]


def fill(operator: Operator, trades: int, busy_trades: int = 0) -> None:
    """Record random trades. User 1 is the seller in the first `busy_trades` of each round.

    Reports are left out, though they would make a scan slower still.
    """
    random = np.random.default_rng(0)
    users = [User(number, number.to_bytes(20), 1) for number in range(1, USERS + 1)]
    with TemporaryFile() as spool:
        recorder = Recorder(InstantSubmitter(operator, 0), spool)
        recorder.add(Round("main", 0, [charter_of(Settings(), 0), *users]))
        for first in range(0, trades, TRADES_A_ROUND):
            pairs = random.integers(1, USERS + 1, (TRADES_A_ROUND, 2))
            pairs[:busy_trades, 1] = 1
            terms = (0, 10**8, 10**5, -3000, 7000, -9000, 5000, 9000, 9000, 7000, 7000)
            made = [Trade(first + n, *pair, *terms) for n, pair in enumerate(pairs.tolist())]
            recorder.add(Round("main", 1 + first // TRADES_A_ROUND, made))
        recorder.finish()


def query_seconds(operator: Operator, folder: Path) -> tuple[float, float]:
    ledger, user = operator.ledger, 110
    with closing(sqlite3.connect(folder / "index.sqlite")) as db:
        IndexBuilder(ledger, db, {}).finish()
    began = time.perf_counter()
    with closing(sqlite3.connect(folder / "index.sqlite")) as db:
        indexed = queries.trades(db, user=to_hex(user.to_bytes(20))).dicts()
    between = time.perf_counter()
    parts = (
        part for batch in ledger.batches(ledger.tip().batches) for part in unpack(batch.payload)
    )
    records = (read_record(raw) for part in parts for raw in part.records)
    scanned = [r for r in records if isinstance(r, Trade) and user in (r.buyer, r.seller)]
    assert len(scanned) == len(indexed) > 0
    return between - began, time.perf_counter() - between


def main(trades: int) -> None:
    with (
        TemporaryDirectory() as scratch,
        operate_embedded(Path(scratch, "chain.sqlite")) as operator,
    ):
        ours, theirs = gas_in_batches(Path(scratch)), gas_one_by_one(operator)
        print(f"gas a trade: {ours:,.0f} in batches (target: 7,500), {theirs:,} one by one")
        fill(operator, trades)
        index_s, scan_s = query_seconds(operator, Path(scratch))
    print(
        f"a user's trades of {trades:,}: {1000 * index_s:.1f} ms from the index, {scan_s:.1f} s "
        "from the logs"
    )
    print(f"the index is {scan_s / index_s:,.0f} times faster (target: 100)")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10**6)
