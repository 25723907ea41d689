"""A report that was posted to the contract binds the operator only if it is valid and timely."""

import pytest
from msgspec.structs import replace

from cdna.identity.signing import EMBEDDED, ReportTerms
from cdna.model.records import Report2, Side, Trade
from cdna.settings import Settings
from cdna_ledger.audit.verify import verify
from cdna_ledger.audit.withheld import PostedReports
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.chain.posted import PostedReport, post_report
from cdna_ledger.history.reader import Place
from cdna_ledger.history.trades import TradeEntry
from cdna_ledger.recording.restore import restore
from tests.support.ledgers import KEYS, record, true_history

CLOSING_BATCH = 7


@pytest.fixture
def entry():
    """A trade of round 10, which begins at 3000 s. It is in batch 4, and closes at 3900 s."""
    records = true_history(rounds=1)[0].records
    trade = next(each for each in records if isinstance(each, Trade))
    addresses = KEYS["a"].address, KEYS["s"].address
    return TradeEntry("m", records[0], 10, trade, addresses, Place(4, 0, ""))


def post(entry, time_s=3100, batches=5, key=KEYS["a"], **changes):
    report = Report2(entry.trade.number, Side.BUYER, 5000)
    terms = ReportTerms.recorded("m", report, entry.trade, entry.addresses[1])._replace(**changes)
    return PostedReport(terms, key.sign(terms.digest(EMBEDDED)), time_s, batches)


def withheld(entry, *posts):
    return list(PostedReports(posts, EMBEDDED).withheld(entry, CLOSING_BATCH))


@pytest.mark.parametrize(
    ("time_s", "batches", "binds"),
    [
        (3100, 5, True),
        (3600, 7, True),  # The last moment.
        (3601, 7, False),  # Under a round was left.
        (3100, 8, False),  # The chain had already closed the trade.
        (3299, 4, False),  # The trade may not have been made yet.
        (3300, 0, True),  # The trade was made, and the chain lagged.
    ],
)
def test_only_a_timely_post_binds_the_operator(entry, time_s, batches, binds):
    assert len(withheld(entry, post(entry, time_s, batches))) == binds


def test_short_rounds_leave_the_operator_half_a_minute(entry):
    entry.charter = replace(entry.charter, round_s=2, report_rounds=20)
    assert [len(withheld(entry, post(entry, time_s))) for time_s in (30, 31)] == [1, 0]


@pytest.mark.parametrize(
    "junk",
    [{"key": KEYS["s"]}, {"net_micro": 1}, {"side": Side.SELLER}, {"market": "n"}, {"trade": 9}],
)
def test_an_invalid_post_binds_nobody_and_hides_no_valid_one(entry, junk):
    assert withheld(entry, post(entry, **junk)) == []
    (fault,) = withheld(entry, post(entry, **junk), post(entry))
    assert fault.endswith("as number 1")


def test_the_first_report_stands(entry):
    entry.shares[Side.BUYER] = 9000
    assert withheld(entry, post(entry)) == []


def test_a_withheld_report_is_named_once_its_trade_closes(tmp_path):
    with operate_embedded(tmp_path / "chain.sqlite") as operator:
        ledger, lost = operator.ledger, []
        now_s = ledger.web3.eth.get_block("latest")["timestamp"]
        history = true_history(rounds=4, origin_s=now_s, lost=lost)
        record(operator, history[:1])
        junk = (b"\xff", 2**64 - 1, ledger.address, 0, 0, 0, 1, -(2**63))
        operator.transaction("post_report", junk, bytes(64)).send_until_mined()
        post_report(operator, "m", lost[0])
        record(operator, history[1:3])
        assert verify(ledger).faults == []

        record(operator, history[3:])
        verdict = verify(ledger)
        (fault,) = verdict.faults
        assert fault.startswith("batch 2: trade m-0 lacks its buyer's report, which was withheld")
        assert verdict.posted_reports == 2
        assert restore(ledger, 3, ["m"], Settings()).engines["m"].state.trades == 8
