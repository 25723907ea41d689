"""Proving a user's recorded score to another contract, through the ledger's `has_score`."""

import sqlite3
from typing import Any, NamedTuple

from eth_utils.address import to_checksum_address

from cdna.documents.wording import quoted
from cdna.errors import FaultError, InputError
from cdna.identity.keccak import to_hex
from cdna.model.records import Score, User
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.chain.retries import NotYetError
from cdna_ledger.format.batches import leaves, read_record, unpack
from cdna_ledger.format.merkle import MerkleTree

_SCORES = """SELECT market, round, scores.batch, users.batch, number
    FROM scores JOIN users USING (user, market)
    WHERE user = :user AND market = coalesce(:market, market) AND round <= coalesce(:round, round)
    ORDER BY round DESC"""


class Inclusion(NamedTuple):
    """The contract's struct of this name: a record's batch, its round, and its Merkle proof."""

    sequence: int
    round: int
    proof: list[str]


class ScoreProof(NamedTuple):
    """The arguments of `has_score`, in order. Bytes are in hexadecimal."""

    market: str
    user: str
    number: int
    qos_class: int
    registration: Inclusion
    reliability: int
    standing: int
    score: Inclusion


def score_proof(
    ledger: Ledger,
    db: sqlite3.Connection,
    user: str,
    market: str | None = None,
    round_: int | None = None,
) -> ScoreProof:
    """Prove the latest score that `user` had in `market`, up to `round_` if that is given.

    The index `db` says which batches hold the records. `market` may be None if there is only one.
    """
    if ledger.version < 2:
        raise InputError(
            "a ledger of version 1 has no has_score. Move it with cdna deploy --from-contract."
        )
    rows = db.execute(_SCORES, {"user": user, "market": market, "round": round_}).fetchall()
    if not rows:
        raise InputError(f"{quoted(user)} has no such score. cdna audit trust lists its scores.")
    if len(markets := sorted({row[0] for row in rows})) > 1:
        listed = ", ".join(map(quoted, markets))
        raise InputError(f"{quoted(user)} has scores in {listed}. Choose one with --market.")
    name, scored_in, score_batch, user_batch, number = rows[0]
    who, registration = _find(ledger, user_batch, name, User, number)
    score, inclusion = _find(ledger, score_batch, name, Score, number, scored_in)
    identity = (to_hex(name.encode()), to_checksum_address(who.address), number, who.qos_class)
    proof = ScoreProof(*identity, registration, score.reliability, score.standing, inclusion)

    def confirm() -> None:
        if not ledger.call("has_score", *proof):
            raise NotYetError(f"the contract does not confirm the score of {quoted(user)}.")

    ledger.ask(confirm)
    return proof


def _find(
    ledger: Ledger,
    sequence: int,
    market: str,
    kind: type[User | Score],
    user: int,
    round_: int | None = None,
) -> tuple[Any, Inclusion]:
    """Return the record of this `kind` about user number `user` in a batch, with its proof."""
    parts = unpack(ledger.batch(sequence).payload)
    records = [(part, raw) for part in parts for raw in part.records]
    for at, (part, raw) in enumerate(records):
        if part.market == market and round_ in (None, part.round):
            match record := read_record(raw):
                case User(number) | Score(number) if type(record) is kind and number == user:
                    proof = MerkleTree(leaves(parts)).proof(at)
                    return record, Inclusion(sequence, part.round, list(map(to_hex, proof)))
    raise FaultError(f"batch {sequence} lacks a record that the index has. Run cdna audit verify.")
