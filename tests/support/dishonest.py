"""A small live market whose operator can cheat at each step, and whose users sign each order."""

from msgspec.structs import replace

from cdna.engine import Engine
from cdna.identity.keys import device_key
from cdna.identity.signing import signed_report
from cdna.model.events import Bid, Offer, Register, Report
from cdna.settings import Settings
from cdna_ledger.evidence.file import writing_evidence
from cdna_ledger.evidence.keeper import EvidenceKeeper
from tests.support.ledgers import record
from tests.support.proven import signed

MARKET, ROUNDS = "town", 6
ORDERS = (
    Bid("ana", 0, 0, max_price=0.9),
    Bid("ben", 30, 40, plan_gb=20),
    Offer("kiosk", 90, 0, plan_gb=50, energy_cost=0.001),
    Bid("cleo", 5000, 60, min_sinr_db=15),
    Offer("cafe", 5000, 0, plan_gb=30, availability=[0.9, 0.8, 0.7]),
    Bid("eli", 20_000, 0),
)
"""Every buyer can be served except `eli`, who is alone. `dora` registers but never bids."""
KEYS = {user: device_key(16, user) for user in (*(order.user for order in ORDERS), "dora")}
NUMBERS = {user: number for number, user in enumerate(KEYS)}


class Market:
    """An honest operator's market. A cheat overrides one of the first four methods."""

    def received(self, orders):
        """Return the orders to put in the evidence, each with the key that signs its message."""
        return [(order, KEYS[order.user]) for order in orders]

    def cleared(self, orders):
        """Return the orders to give to the engine."""
        return orders

    def takes(self, report):
        """Return whether to give this report to the engine."""
        return True

    def recorded(self, round_):
        """Return the round to put on the chain."""
        return round_

    def __init__(self, operator, scheme):
        self.operator, self.domain = operator, operator.ledger.domain
        settings = Settings(scheme=scheme, channels=3)
        self.engine = Engine(MARKET, settings, self.origin_s(), ledger_version=2)
        self.keeper = EvidenceKeeper(b"the operator's secret")
        self.history, self.evidence, self.number = [], [], 0
        for user, key in KEYS.items():
            self.engine.apply(Register(user, key.address))

    def origin_s(self):
        """Return when round 0 begins. It is fixed, because a scheme's draws follow from it."""
        return 1_767_225_601

    def trade(self):
        """Run every round, and return the market. Nothing is recorded yet."""
        for self.number in range(ROUNDS):
            self._close()
        return self

    def flush(self):
        """Record the rounds that wait, as one batch."""
        record(self.operator, self.history)
        self.history.clear()

    def publish(self, evidence_file):
        """Record the rest of the history, and export the evidence."""
        self.flush()
        with writing_evidence(evidence_file) as keep:
            for evidence in self.evidence:
                keep(MARKET, evidence.round, evidence.pack())

    def _close(self):
        orders = self._take_orders()
        for order in self.cleared(orders):
            self.engine.apply(order)
        result = self.engine.close(self.number)
        claimed = replace(result, orders={NUMBERS[order.user]: order for order in orders})
        round_, evidence = self.keeper.close(self.engine, claimed, [])
        self.history.append(self.recorded(round_))
        self.evidence.append(evidence)
        for match in result.matches:
            for user, share in ((match.buyer, 0.95), (match.seller, 1.0)):
                report = Report(user, match.trade, share)
                report = signed_report(KEYS[user], self.domain, MARKET, match, report)
                if user != "dora" and self.takes(report):
                    self.engine.apply(report)

    def _take_orders(self):
        received = self.received(ORDERS)
        for order, key in received:
            message = signed(key, self.number, order, market=MARKET, domain=self.domain)
            self.keeper.take(message, [(0, order.user)])
        return [order for order, _ in received]
