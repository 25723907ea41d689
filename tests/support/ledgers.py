"""Market histories, true or forged, that tests put on a chain through the real contract."""

import io

from cdna.engine import Engine
from cdna.identity.keys import device_key
from cdna.identity.signing import EMBEDDED, signed_report
from cdna.model.events import Bid, Offer, Register, Report
from cdna.model.records import Commitment
from cdna.settings import Settings
from cdna_ledger.recording.recorder import Recorder
from cdna_ledger.recording.submitter import InstantSubmitter

KEYS = {user: device_key(0, user) for user in "abs"}


def true_history(rounds=3, domain=EMBEDDED, settings=None, version=2, origin_s=0, lost=None):
    """Return the rounds of a market where two buyers and a seller trade and report every round.

    If `lost` is a list, the first report is put there and never reaches the market.
    """
    engine, history = Engine("m", settings or Settings(), origin_s, version), []
    for user, key in KEYS.items():
        engine.apply(Register(user, key.address))
    for order in (
        Bid("a", 0, 0, rounds=99),
        Bid("b", 9, 0, rounds=99),
        Offer("s", 90, 0, rounds=99),
    ):
        engine.apply(order)
    for number in range(rounds):
        result = engine.close(number)
        commitments = [Commitment(bytes(32), len(result.orders), True)] * (version - 1)
        history.append(result.round._replace(records=result.round.records + commitments))
        for match in result.matches:
            for user, share in ((match.buyer, 0.9), (match.seller, 1.0)):
                report = signed_report(
                    KEYS[user], domain, "m", match, Report(user, match.trade, share)
                )
                (lost.append if lost == [] else engine.apply)(report)
    return history


def record(operator, history):
    base = operator.ledger.tip().batches
    recorder = Recorder(InstantSubmitter(operator, base), io.BytesIO(), base)
    for round_ in history:
        recorder.add(round_)
    return recorder.finish()
