"""The intake stage: passes well-formed events to their market's journal, and rejects the rest."""

import logging
import re
from typing import Any, get_args

import msgspec
from msgspec import Raw

from cdna.documents.validation import DECODE_ERRORS
from cdna.documents.wording import quoted
from cdna.identity.signing import Domain, ReportTerms, signer
from cdna.model import events
from cdna.model.events import Refusal, RefusedError
from cdna_streams.stages.protocol import Stage
from cdna_streams.wire.entries import Accepted, entry
from cdna_streams.wire.messages import (
    MAX_DEPTH,
    MAX_EVENTS,
    VERSION,
    Close,
    Open,
    Request,
    Sent,
    rejection,
)
from cdna_streams.wire.nesting import depth
from cdna_streams.wire.topics import MAX_MESSAGE_BYTES, Message, Output, Topic

_ALLOWED = {
    Topic.BIDS: set(get_args(Sent)) - {events.Report},
    Topic.REPORTS: {events.Report, Open, Close},
}
_NULL = Raw(b"null")
logger = logging.getLogger(__name__)


class _Versioned(msgspec.Struct):
    """Only the `version` of a message, which can be read whatever its other fields are."""

    version: Any = VERSION


_read_request = msgspec.json.Decoder(Request).decode
_read_list = msgspec.json.Decoder(list[Raw]).decode  # One bad event must not spoil the rest.
_read_events = msgspec.json.Decoder(list[Sent]).decode
_read_event = msgspec.json.Decoder(Sent).decode


class IntakeStage(Stage):
    """Checks the format and the signatures of clients' messages. It keeps no state."""

    def take(self, message: Message) -> list[Output]:
        """Return a rejection for each bad event, and one journal entry with the good events.

        A message that is unreadable, too large or wrongly signed gets a single rejection.
        """
        try:
            return self._checked(message)
        except MemoryError:
            raise
        except Exception as error:  # Otherwise this message would stop every restart as well.
            logger.exception("a message cannot be checked")
            source = f"{message.log}/{message.offset}"
            return [rejection(source, Refusal.MALFORMED, repr(error), None, message.value)]

    def _checked(self, message: Message) -> list[Output]:
        source, topic, about = f"{message.log}/{message.offset}", message.log.topic, None
        try:
            if message.unreadable:
                raise RefusedError(*message.unreadable)
            request, sent = _request(message.value)
            about = request.run, request.market
            _check_signature(request.digest(topic), request.signature, request.sender)
        except RefusedError as refused:
            return [rejection(source, refused.reason, refused.detail, about, message.value)]

        outputs, sender = [], request.sender.lower()
        for index, raw in enumerate(() if _all_valid_orders(request, topic) else sent):
            try:
                _check(raw, topic, request)
            except RefusedError as refused:
                why = (refused.reason, refused.detail, about, bytes(raw))
                outputs.append(rejection(f"{source}/{index}", *why, sender))
                sent[index] = _NULL
        if len(outputs) < len(sent):
            domain = Domain(request.ledger.chain_id, request.ledger.contract.lower())
            passed, signed = msgspec.json.encode(sent), bytes(request.events)
            accepted = Accepted(
                request.run,
                request.market,
                topic,
                message.log.partition,
                message.offset,
                domain,
                sender,
                request.sequence,
                passed,
                max(message.time_ms, 0),
                bytes.fromhex(request.signature[2:]),
                signed if topic == Topic.BIDS and signed != passed else None,
            )
            outputs.append(entry(accepted))
        return outputs


def _request(value: bytes) -> tuple[Request, list[Raw]]:
    """Decode a message into its request and its still undecoded events, or refuse it."""
    if len(value) > MAX_MESSAGE_BYTES:
        raise RefusedError(Refusal.OVERSIZED, f"a message has at most {MAX_MESSAGE_BYTES:,} bytes")
    try:
        request = _read_request(value)
        sent = _read_list(request.events)
    except DECODE_ERRORS as error:
        raise _other_version(value) or _refusal(value, error) from None
    if len(sent) > MAX_EVENTS:
        raise RefusedError(Refusal.OVERSIZED, f"a message has at most {MAX_EVENTS:,} events")
    if not sent:
        raise RefusedError(Refusal.MALFORMED, "the message has no events")
    if request.run.endswith("\n"):  # The $ in the pattern of `Run` allows a final line break.
        raise RefusedError(Refusal.MALFORMED, "the name of the run ends in a line break")
    return request, sent


def _all_valid_orders(request: Request, topic: Topic) -> bool:
    """Return whether this is a batch on `bids` in which every event is valid and allowed there.

    Such a batch need not be checked one event at a time. Reports always must be, for their proofs.
    """
    try:
        return (
            topic == Topic.BIDS and set(map(type, _read_events(request.events))) <= _ALLOWED[topic]
        )
    except DECODE_ERRORS:
        return False


def _check(raw: Raw, topic: Topic, request: Request) -> None:
    """Refuse an event that is malformed, on the wrong topic, or a report without a valid proof."""
    try:
        event = _read_event(raw)
    except DECODE_ERRORS as error:
        raise _refusal(b"[[" + raw, error) from None
    if type(event) not in _ALLOWED[topic]:
        raise RefusedError(Refusal.WRONG_TOPIC, "reports go to reports, and all else to bids")
    if type(event) is events.Report:
        if (proof := event.proof) is None:
            raise RefusedError(Refusal.BAD_SIGNATURE, "the report has no proof")
        digest = ReportTerms.of(request.market, event).digest(request.ledger)
        _check_signature(digest, proof.signature, proof.author)


def _check_signature(digest: bytes, signature: str, address: str) -> None:
    if signer(digest, bytes.fromhex(signature[2:])) != address.lower():
        raise RefusedError(Refusal.BAD_SIGNATURE, f"this is not what {address} signed")


def _other_version(value: bytes) -> RefusedError | None:
    """Return a refusal if the message has another version, and otherwise None.

    This is tried before other explanations, since another version may differ in any field.
    """
    try:
        version = msgspec.json.decode(value, type=_Versioned).version
    except DECODE_ERRORS:
        return None
    detail = f"the version is {quoted(version)}, and this market speaks {VERSION}"
    return None if version == VERSION else RefusedError(Refusal.UNKNOWN_VERSION, detail)


def _refusal(text: bytes, error: Exception) -> RefusedError:
    """Return the refusal that best explains why `text` failed to decode with `error`."""
    if depth(text) > MAX_DEPTH:
        return RefusedError(Refusal.TOO_DEEP, f"a message nests at most {MAX_DEPTH} levels deep")
    if re.match("Object missing required field `(sender|sequence|signature)`$", str(error)):
        return RefusedError(Refusal.BAD_SIGNATURE, "the message is not signed. cdna sign signs it")
    beyond_limit = re.match(r"Expected `\w+` (of length )?[<>]|Number out of range", str(error))
    return RefusedError(Refusal.OUT_OF_RANGE if beyond_limit else Refusal.MALFORMED, str(error))
