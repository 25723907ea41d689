"""A market whose users sign their own orders, with an operator that can be made to cheat."""

import random

import msgspec
from msgspec.structs import astuple, replace

from cdna.engine import Engine
from cdna.identity.keys import device_key
from cdna.identity.signing import EMBEDDED
from cdna.model.events import Bid, Offer, Register, Report
from cdna.model.records import Trade
from cdna.settings import load_settings
from cdna_ledger.evidence.format import SignedMessage, split_events
from cdna_ledger.evidence.keeper import EvidenceKeeper
from cdna_ledger.format.merkle import MerkleTree

GATEWAY = device_key(0, "")


def signed(key, sequence, *events, market="main", run="live", domain=EMBEDDED):
    message = SignedMessage(run, sequence, key.address, b"", msgspec.json.encode(events))
    return replace(message, signature=key.sign(message.digest(domain, market)))


class ProvenMarket:
    """Keeps the rounds that it closes in `rounds`, and their evidence in `evidence`."""

    def __init__(self, **settings):
        self.engine = Engine("main", load_settings(settings), 600, ledger_version=2)
        self.keeper = EvidenceKeeper.for_replay(0)
        self.rounds, self.evidence, self.results, self.sequence = [], {}, [], 0

    def send(self, order, message=None, index=0):
        """Place an order. By default, its user signs it in a message of its own."""
        key, self.sequence = device_key(0, order.user), self.sequence + 1
        self.engine.apply(Register(order.user, key.address))
        self.engine.apply(order)
        message = message or signed(key, self.sequence, order)
        self.keeper.take(message, [(index, order.user)])
        return message

    def close(self, hidden=()):
        """Close a round. The users in `hidden` are in its commitment, but not in its clearing."""
        users, state = self.engine.users.named, self.engine.state
        withheld = {users[name]: state.orders.pop(users[name]) for name in hidden}
        result = self.engine.close(len(self.rounds))
        result = replace(result, orders=result.orders | withheld)
        round_, evidence = self.keeper.close(self.engine, result, [GATEWAY.address])
        self.rounds.append(round_)
        self.results.append(result)
        if evidence:
            self.evidence[round_.number] = evidence
        return result

    def recommit(self, number):
        """Make a round's commitment match its evidence again, which must hold all its messages."""
        evidence, addresses = self.evidence[number], self.engine.state.addresses
        orders = [
            (bytes.fromhex(addresses[user][2:]), split_events(evidence.messages[key].events)[index])
            for user, key, index in map(astuple, evidence.orders)
        ]
        self.edit(self.rounds[number].records[-1], root=MerkleTree(evidence.leaves(orders)).root)

    def trades(self):
        return [r for round_ in self.rounds for r in round_.records if isinstance(r, Trade)]

    def edit(self, record, **changes):
        for round_ in self.rounds:
            round_.records[:] = [
                replace(r, **changes) if r is record else r for r in round_.records
            ]


def random_market(seed, rounds=4, users=24, **settings):
    """Return an honest market in which orders have every kind of term, and some sellers run out."""
    draw, market = random.Random(seed), ProvenMarket(**{"channels": 2, "seed": seed} | settings)
    pick = lambda *values: draw.choice(values)  # noqa: E731
    for _ in range(rounds):
        for user in draw.sample(range(users), users * 2 // 3):
            place = f"u{user}", draw.uniform(0, 2500), draw.uniform(0, 600)
            terms = {"plan_gb": pick(0.5, 2, 10, 10, 50), "rounds": pick(1, 1, 3)}
            if user % 3:
                terms |= {"max_gb": pick(None, None, 0.01, 0.3), "start_s": pick(0, 0, 100)}
                market.send(Bid(*place, **terms, max_price=pick(None, None, 0.03, 0.2)))
            else:
                terms |= {"spare_gb": pick(None, None, 0.4), "energy_cost": pick(0, 0, 0.01)}
                terms |= {"min_price": pick(None, None, 0.05), "plan_price": pick(1, 5)}
                market.send(Offer(*place, **terms, availability=[pick(1, 0.7), pick(0, 0.9)]))
        for match in market.close().matches:
            market.engine.apply(Report(match.buyer, match.trade, pick(1, 1, 0.9, 0.3)))
    return market
