"""Intake: lets well-formed events into their market's journal, and rejects the rest."""

import re
from itertools import accumulate
from typing import Any, get_args

import msgspec
from msgspec import Raw

from cdna import events
from cdna.errors import quoted
from cdna.events import Refusal, RefusedError
from cdna_streams.entries import Accepted, entry
from cdna_streams.messages import (
    MAX_DEPTH,
    MAX_EVENTS,
    VERSION,
    Close,
    Envelope,
    Open,
    Sent,
    rejection,
)
from cdna_streams.topics import MAX_MESSAGE_BYTES, Message, Output, Topic

_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_CARRIES = {
    Topic.BIDS: set(get_args(Sent)) - {events.Report},
    Topic.REPORTS: {events.Report, Open, Close},
}
_NULL = Raw(b"null")


class _Unread(Envelope, frozen=True, kw_only=True):
    """A request whose events are still text, so that a bad one spoils no other."""

    events: list[Raw]


class _Versioned(msgspec.Struct):
    version: Any = VERSION


_read_request = msgspec.json.Decoder(_Unread).decode
_read_event = msgspec.json.Decoder(Sent).decode


class Intake:
    def take(self, message: Message) -> list[Output]:
        source = f"{message.log}/{message.offset}"
        try:
            request = _request(message.value)
        except RefusedError as refused:
            return [rejection(source, refused.reason, refused.detail, None, message.value)]

        outputs, passed = [], request.events.copy()
        for index, raw in enumerate(request.events):
            try:
                _check(raw, message.log.topic)
            except RefusedError as refused:
                about = (refused.reason, refused.detail, request, bytes(raw))
                outputs.append(rejection(f"{source}/{index}", *about))
                passed[index] = _NULL
        if len(outputs) < len(passed):
            envelope = Envelope(
                **{name: getattr(request, name) for name in Envelope.__struct_fields__}
            )
            place = (request.run, request.market, *message.log, message.offset)
            outputs.append(entry(Accepted(*place, envelope, msgspec.json.encode(passed))))
        return outputs

    def due(self, now_s: float) -> list[Output]:
        return []

    def save(self) -> bytes:
        return b""

    def close(self) -> None:
        pass


def _request(value: bytes) -> _Unread:
    if len(value) > MAX_MESSAGE_BYTES:
        raise RefusedError(Refusal.OVERSIZED, f"a message has at most {MAX_MESSAGE_BYTES:,} bytes")
    try:
        request = _read_request(value)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise _other_version(value) or _refusal(value, error) from None
    if len(request.events) > MAX_EVENTS:
        raise RefusedError(Refusal.OVERSIZED, f"a message has at most {MAX_EVENTS:,} events")
    if not request.events:
        raise RefusedError(Refusal.MALFORMED, "the message has no events")
    if request.run.endswith("\n"):  # Which a pattern's $ lets pass.
        raise RefusedError(Refusal.MALFORMED, "the name of the run ends in a line break")
    if (request.sender is None) != (request.sequence is None):
        raise RefusedError(Refusal.MALFORMED, "sender and sequence come together")
    return request


def _check(raw: Raw, topic: Topic) -> None:
    try:
        event = _read_event(raw)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise _refusal(b"[[" + raw, error) from None
    if type(event) not in _CARRIES[topic]:
        raise RefusedError(Refusal.WRONG_TOPIC, "reports go to reports, and all else to bids")


def _other_version(value: bytes) -> RefusedError | None:
    """Looked for first, since another version may differ in any field."""
    try:
        version = msgspec.json.decode(value, type=_Versioned).version
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
    detail = f"the version is {quoted(version)}, and this market speaks {VERSION}"
    return None if version == VERSION else RefusedError(Refusal.UNKNOWN_VERSION, detail)


def _refusal(text: bytes, error: Exception) -> RefusedError:
    steps = (1 if mark in b"[{" else -1 for mark in _STRING.sub(b"", text) if mark in b"[{]}")
    if max(accumulate(steps), default=0) > MAX_DEPTH:
        return RefusedError(Refusal.TOO_DEEP, f"a message nests at most {MAX_DEPTH} levels deep")
    beyond_limit = re.match(r"Expected `\w+` (of length )?[<>]|Number out of range", str(error))
    return RefusedError(Refusal.OUT_OF_RANGE if beyond_limit else Refusal.MALFORMED, str(error))
