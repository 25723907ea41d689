"""Each batch is held to the rules of its version, on either contract and across a move."""

import pytest

from cdna.identity.signing import signed_report
from cdna.model.events import Bid, Match, Offer, Report
from cdna.model.records import Commitment, PayBasis, Trade
from cdna.settings import Settings
from cdna_ledger.audit.verify import verify
from cdna_ledger.chain.operator import Operator
from cdna_ledger.format.batches import Batch, Packer
from cdna_ledger.format.merkle import EMPTY_HEAD, next_head
from cdna_ledger.recording.restore import restore
from tests.support.ledgers import KEYS, record, true_history


@pytest.fixture
def new(old):
    return Operator.deploy(old.ledger.web3, old.key)


def inherit(old, new):
    origin = (old.ledger.domain.chain_id, old.ledger.address, *old.ledger.tip())
    new.transaction("inherit", origin, []).send_until_mined()


def copy(old, new):
    for batch in old.ledger.batches(old.ledger.tip().batches):
        new.record(batch.sequence, Batch(batch.root, batch.payload))


def in_format(version, history):
    packer = Packer(version)
    for round_ in history:
        packer.add(round_)
    return packer.flush()[0]


@pytest.mark.parametrize("scheme", ["distributed", "centralized", "hybrid"])
def test_a_ledger_of_version_1_verifies_with_a_note_on_its_reports(old, scheme):
    record(old, true_history(settings=Settings(scheme=scheme), version=1))
    verdict = verify(old.ledger)
    assert (verdict.faults, verdict.ledger_version) == ([], 1)
    assert verdict.type_1_reports == verdict.reports > 0
    assert "does not show which party bought" in verdict.notes[-1]


def test_a_ledger_of_version_1_holds_nothing_of_version_2(old):
    old.record(0, in_format(2, true_history(rounds=1)))
    assert verify(old.ledger).faults == [
        "batch 0: it has format 2, on a contract of version 1",
        'batch 0: round 0 of "m" has records of version 2 in a history of version 1',
    ]


def test_an_older_format_does_not_escape_the_newer_rules(new):
    new.record(0, in_format(1, true_history(1, settings=Settings(scheme="hybrid"), version=1)))
    assert verify(new.ledger).faults == [
        "batch 0: it has format 1, on a contract of version 2",
        'batch 0: round 0 of "m" has trades, but no commitment to its orders',
        'batch 0: round 0 of "m" does not have one pay basis for each trade',
    ]


def test_a_pay_basis_must_be_that_of_its_trade(new):
    (round_,) = true_history(1, settings=Settings(scheme="centralized"))
    at = next(at for at, each in enumerate(round_.records) if isinstance(each, PayBasis))
    round_.records[at] = PayBasis(99, round_.records[at].price_micro, round_.records[at].quantity)
    record(new, [round_])
    (fault,) = verify(new.ledger).faults
    assert "one pay basis for each trade" in fault


def test_an_unfinished_copy_is_a_fault(old, new):
    record(old, true_history(version=1))
    inherit(old, new)
    (fault,) = verify(new.ledger).faults
    assert "is not finished" in fault


@pytest.mark.parametrize("named", ["old", "new", "nothing"])
def test_an_invented_predecessor_is_a_fault(old, new, named):
    address = {"old": old.ledger.address, "new": new.ledger.address}.get(named, "0x" + "11" * 20)
    batch = in_format(1, true_history(rounds=1, version=1))
    origin = (old.ledger.domain.chain_id, address, 1, next_head(EMPTY_HEAD, *batch))
    new.transaction("inherit", origin, []).send_until_mined()
    new.record(0, batch)
    (fault,) = verify(new.ledger).faults
    assert "has no such history" in fault


def test_a_market_goes_on_after_a_move(old, new):
    """A trade from before the move takes a report for either contract, and a later one does not."""
    history = true_history(version=1)
    record(old, history)
    inherit(old, new)
    copy(old, new)
    engine = restore(new.ledger, 1, ["m"], Settings()).engines["m"]
    names = [key.address for key in KEYS.values()]

    def close_with_reports_on(trade, number):
        buyer, seller = names[trade.buyer], names[trade.seller]
        terms = (trade.channel, trade.volume_bytes, trade.price_micro, buyer, seller)
        match = Match(number - 1, trade.number, buyer, seller, *terms)
        for user, signed_for in ((trade.buyer, old), (trade.seller, new)):
            key, report = list(KEYS.values())[user], Report(names[user], trade.number, 1.0)
            engine.apply(signed_report(key, signed_for.ledger.domain, "m", match, report))
        engine.apply(Bid(names[0], 0, 0))
        engine.apply(Offer(names[2], 90, 0))
        round_ = engine.close(number).round
        round_.records.append(Commitment(bytes(32), 2, True))
        record(new, [round_])
        return round_

    def last_trade(round_):
        return [each for each in round_.records if isinstance(each, Trade)][-1]

    after = close_with_reports_on(last_trade(history[-1]), 3)
    verdict = verify(new.ledger)
    assert (verdict.faults, verdict.inherited_batches, verdict.type_1_reports) == ([], 1, 10)
    assert str(old.ledger.domain) in verdict.notes[0]

    close_with_reports_on(last_trade(after), 4)
    (fault,) = verify(new.ledger).faults
    assert "trade m-6 has a report that its buyer did not sign" in fault
