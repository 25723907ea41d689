"""Opening a round's evidence: its rules and its orders, once they match the chain's commitment."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import msgspec
from msgspec import Raw

from cdna.documents.validation import DECODE_ERRORS, validated
from cdna.documents.wording import plural, quoted
from cdna.engine.charter import chartered
from cdna.errors import InputError
from cdna.model.events import Bid, Offer, Order, Withdraw
from cdna.model.records import Charter, Commitment, Round
from cdna.settings import Settings, flattened
from cdna_ledger.audit.rounds.past import MarketPast
from cdna_ledger.evidence.file import EvidenceFile
from cdna_ledger.evidence.format import RoundEvidence, SignedMessage, split_events
from cdna_ledger.format.batches import FormatError
from cdna_ledger.format.merkle import MerkleTree

_read_event = msgspec.json.Decoder(Bid | Offer | Withdraw).decode


class EvidenceError(Exception):
    """A round's evidence cannot be used. The message says why, and names no round."""


class Message(NamedTuple):
    """A signed message, with the text of each of its events."""

    signed: SignedMessage
    texts: list[Raw]
    events: list[Order | Withdraw | None]
    """Each event, or None if it is neither a valid order nor a withdrawal."""

    @classmethod
    def of(cls, signed: SignedMessage) -> "Message":
        """Decode a message. If it holds no list, it has no events."""
        try:
            texts = split_events(signed.events)
        except DECODE_ERRORS:
            texts = []
        return cls(signed, texts, list(map(read_event, texts)))


class OpenedRound(NamedTuple):
    """The rules and the orders to which the chain commits a round."""

    evidence: RoundEvidence
    settings: Settings
    orders: dict[int, Order]
    """Each user's order, by the user's number."""
    messages: dict[int, Message]
    """The messages that hold those orders."""
    tree: MerkleTree


def read_event(text: bytes | Raw) -> Order | Withdraw | None:
    """Return the order or the withdrawal in `text`, or None if it is anything else."""
    try:
        event: Order | Withdraw = _read_event(text)
    except DECODE_ERRORS:
        return None
    return event


def commitment_of(round_: Round) -> Commitment | None:
    """Return the round's commitment, or None if it has none."""
    return next((each for each in reversed(round_.records) if isinstance(each, Commitment)), None)


def open_round(
    file: EvidenceFile,
    round_: Round,
    commitment: Commitment,
    past: MarketPast,
    known: Mapping[int, Message] | None = None,
) -> OpenedRound:
    """Read the evidence of the round that `past` has entered, or raise `EvidenceError`.

    `known` has the messages of the round before. Without it, earlier rounds are searched.
    """
    evidence = _read(file, round_.market, round_.number)
    if len(evidence.orders) != commitment.orders:
        raise EvidenceError(
            f"its evidence has {plural(len(evidence.orders), 'order')}, and the chain commits to "
            f"{commitment.orders:,}"
        )
    messages = _messages(file, evidence, known)
    orders, texts = _orders(evidence, messages, past.addresses)
    try:
        tree = MerkleTree(evidence.leaves(texts))
    except (OverflowError, RecursionError, ValueError):
        raise EvidenceError("its evidence has rules that cannot be hashed") from None
    if tree.root != commitment.root:
        raise EvidenceError("its evidence does not match the root that the chain commits to")
    return OpenedRound(evidence, _settings(evidence, past.charter), orders, messages, tree)


def _read(file: EvidenceFile, market: str, number: int) -> RoundEvidence:
    if (packed := file.packed(market, number)) is None:
        raise EvidenceError("its evidence is missing")
    try:
        evidence = RoundEvidence.unpack(packed)
    except FormatError as error:
        raise EvidenceError(f"its evidence is damaged: {error}") from None
    if (evidence.market, evidence.round) != (market, number):
        raise EvidenceError(
            f"its evidence is that of round {evidence.round} of {quoted(evidence.market)}"
        )
    return evidence


def _messages(
    file: EvidenceFile, evidence: RoundEvidence, known: Mapping[int, Message] | None
) -> dict[int, Message]:
    """Return those of the messages that the round's orders refer to which can be found."""
    wanted, found = {order.message for order in evidence.orders}, dict[int, Message]()

    def take(signed: Mapping[int, SignedMessage]) -> None:
        found.update({n: Message.of(signed[n]) for n in (wanted - found.keys()) & signed.keys()})

    take(evidence.messages)
    if known is not None:
        return {n: known[n] for n in wanted & known.keys()} | found
    for number in file.earlier(evidence.market, evidence.round):
        if len(found) == len(wanted):
            break
        try:
            take(_read(file, evidence.market, number).messages)
        except EvidenceError:
            break
    return found


def _orders(
    evidence: RoundEvidence, messages: Mapping[int, Message], addresses: Sequence[str]
) -> tuple[dict[int, Order], list[tuple[bytes, Raw]]]:
    """Return the orders by user, and the address and the text that each one's leaf holds."""
    orders, texts, last = {}, [], -1
    for standing in evidence.orders:
        user, message = standing.user, messages.get(standing.message)
        if user >= len(addresses):
            raise EvidenceError(f"its evidence has an order of user {user}, who is not registered")
        if user <= last:
            raise EvidenceError(f"its evidence lists {addresses[user]} twice, or out of turn")
        if message is None:
            raise EvidenceError(
                f"the order of {addresses[user]} is in no message of this round or the one before"
            )
        order = message.events[standing.index] if standing.index < len(message.events) else None
        if order is None or isinstance(order, Withdraw):
            raise EvidenceError(f"the order of {addresses[user]} is no valid bid or offer")
        orders[user], last = order, user
        texts.append((bytes.fromhex(addresses[user][2:]), message.texts[standing.index]))
    return orders, texts


def _settings(evidence: RoundEvidence, charter: Charter) -> Settings:
    """Return the committed settings, which must be valid and agree with the charter."""
    try:
        settings = validated(evidence.rules.settings, Settings, "its committed rules")
        due = flattened(chartered(settings, charter))
    except InputError as error:
        raise EvidenceError(str(error).rstrip(".")) from None
    for name, value in flattened(settings).items():
        if value != due[name]:
            raise EvidenceError(
                f"its committed rules have {name} {quoted(value)}, and the charter has "
                f"{quoted(due[name])}"
            )
    if any(channel >= settings.channels for channel in evidence.rules.closed_channels):
        raise EvidenceError("its committed rules close a channel that the market does not have")
    return settings
