"""Histories, true or forged, put on a chain through the real contract."""

from cdna.engine import Engine
from cdna.events import Bid, Offer, Report
from cdna.settings import Settings
from cdna_ledger.audit.verify import verify
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.recorder import Recorder


def true_history(rounds=3):
    """Two buyers and a seller, who trade and report every round."""
    engine, history = Engine("m", Settings(), origin_s=0), []
    for order in (
        Bid("a", 0, 0, rounds=99),
        Bid("b", 9, 0, rounds=99),
        Offer("s", 90, 0, rounds=99),
    ):
        engine.apply(order)
    for number in range(rounds):
        result = engine.close(number)
        history.append(result.round)
        for match in result.matches:
            engine.apply(Report(match.buyer, match.trade, 0.9))
            engine.apply(Report(match.seller, match.trade, 1.0))
    return history


def audit_of(history, folder):
    with operate_embedded(folder / "chain.sqlite") as operator:
        recorder = Recorder(operator)
        for round_ in history:
            recorder.add(round_)
        recorder.finish()
        return verify(operator.ledger)
