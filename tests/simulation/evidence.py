"""Checks that every round on the chain has its evidence, and that the two agree."""

from cdna.model.records import Commitment, Trade, User
from cdna_ledger.evidence.format import RoundEvidence, split_events
from cdna_ledger.format.merkle import MerkleTree
from tests.simulation.history import require


def check_evidence(rounds, packed, version):
    """`packed` holds the evidence by market and round. A ledger of version 1 must have none."""
    addresses, messages, committed = {}, {}, set()
    for market, number, records in rounds:
        addresses |= {(market, r.number): r.address for r in records if isinstance(r, User)}
        where = f"round {number} of {market}"
        if not isinstance(records[-1], Commitment):
            has_trades = any(isinstance(record, Trade) for record in records)
            require(version == 1 or not has_trades, f"{where} has no commitment")
            continue
        committed.add((market, number))
        require((market, number) in packed, f"{where} has no evidence")
        evidence = RoundEvidence.unpack(packed[market, number])
        require(
            all((market, n) not in messages for n in evidence.messages), f"{where} reuses a number"
        )
        messages |= {(market, n): split_events(m.events) for n, m in evidence.messages.items()}
        orders = [
            (addresses[market, order.user], messages[market, order.message][order.index])
            for order in evidence.orders
        ]
        root = MerkleTree(evidence.leaves(orders)).root
        require(root == records[-1].root, f"{where} has other evidence than it committed to")
    require(committed == packed.keys(), "some evidence is of no recorded round")
    require(bool(committed) == (version > 1), f"a ledger of version {version} is misrecorded")
