"""Making and checking the proof that one user's order stood in one round."""

from typing import Annotated, Literal

from msgspec import Meta

from cdna.documents.validation import Strict
from cdna.documents.wording import quoted
from cdna.identity.keccak import to_hex
from cdna.identity.signing import Domain
from cdna.model.events import Bid, HexAddress, Offer
from cdna.model.records import Commitment, Count
from cdna_ledger.audit.rounds.history import FollowedRound
from cdna_ledger.audit.rounds.opened import OpenedRound, read_event
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.evidence.format import SALT_BYTES, order_leaf
from cdna_ledger.format.batches import FormatError, leaves, read_record, unpack
from cdna_ledger.format.merkle import MerkleTree, root_from

_Hash = Annotated[str, Meta(pattern="^0x[0-9a-fA-F]{64}$", max_length=66)]
_Salt = Annotated[str, Meta(pattern="^0x[0-9a-fA-F]{32}$", max_length=34)]


class OrderProof(Strict, frozen=True, kw_only=True):
    """An order, with the path from its leaf to the root that the chain records for its round."""

    version: Literal[1]
    ledger: Domain
    market: str
    round: Count
    batch: Count
    """The batch that holds the round's commitment."""
    address: HexAddress
    order: str
    """The order's JSON text, exactly as it was signed."""
    salt: _Salt
    proof: Annotated[list[_Hash], Meta(max_length=40)]


def make_proof(
    domain: Domain, followed: FollowedRound, opened: OpenedRound, user: int
) -> OrderProof:
    """Return the proof of the order that `user` had in an opened round."""
    at = list(opened.orders).index(user)
    standing = opened.evidence.orders[at]
    leaf = at + 1  # The first leaf holds the rules.
    return OrderProof(
        version=1,
        ledger=domain,
        market=followed.round.market,
        round=followed.round.number,
        batch=followed.batch,
        address=followed.past.addresses[user],
        order=bytes(opened.messages[standing.message].texts[standing.index]).decode(),
        salt=to_hex(opened.evidence.salts()[leaf * SALT_BYTES :][:SALT_BYTES]),
        proof=list(map(to_hex, opened.tree.proof(leaf))),
    )


def proof_faults(ledger: Ledger, proof: OrderProof) -> list[str]:
    """Return why the chain does not confirm `proof`. The list is empty if it does."""
    if not ledger.has_known_code():
        return [f"the code at {ledger.address} is not the ledger contract"]
    if proof.ledger != ledger.domain:
        return [f"the proof is for {proof.ledger}, and not for {ledger.domain}"]
    text = proof.order.encode(errors="replace")
    if not isinstance(read_event(text), Bid | Offer):
        return ["the proof's order is no valid bid or offer"]
    about = f"round {proof.round} of {quoted(proof.market)}"
    if (commitment := _commitment(ledger, proof)) is None:
        return [f"batch {proof.batch} holds no commitment of {about}"]
    salt, address, *path = (
        bytes.fromhex(each[2:]) for each in (proof.salt, proof.address, *proof.proof)
    )
    if root_from(order_leaf(salt, address, text), path) != commitment.root:
        return [f"{about} does not commit to this order of {proof.address}"]
    return []


def _commitment(ledger: Ledger, proof: OrderProof) -> Commitment | None:
    """Return the commitment of the proof's round, if its batch holds it under the batch's root."""
    if not ledger.inherited_batches <= proof.batch < ledger.tip().batches:
        return None
    batch = ledger.batch(proof.batch)
    try:
        parts = unpack(batch.payload)
        if MerkleTree(leaves(parts)).root != batch.root:
            return None
        own = (part for part in parts if (part.market, part.round) == (proof.market, proof.round))
        records = [read_record(raw) for part in own for raw in part.records]
    except FormatError:
        return None
    return next((each for each in reversed(records) if isinstance(each, Commitment)), None)
