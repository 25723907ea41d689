"""Decodes what the workers send, even if a later release wrote it or it is damaged."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, get_args

import msgspec

from cdna.documents.validation import DECODE_ERRORS
from cdna.model.events import Notice
from cdna_streams.wire.messages import Rejection, Result
from cdna_streams.wire.nesting import shallow
from cdna_streams.wire.topics import Message

_NOTICES = {kind.__struct_config__.tag: kind for kind in get_args(Notice)}
_read_known_result = msgspec.json.Decoder(Result).decode
_read_object = msgspec.json.Decoder(dict[str, Any]).decode
_T = TypeVar("_T")
_S = TypeVar("_S", bound=msgspec.Struct)
logger = logging.getLogger(__name__)


def decoded(message: Message, read: Callable[[bytes], _T]) -> _T | None:
    """Return what `read` makes of the message. If it is unreadable, warn and return None."""
    try:
        return read(message.value)
    except DECODE_ERRORS as error:
        cause = message.unreadable[1] if message.unreadable else error
        logger.warning("passed over offset %d of %s: %s", message.offset, message.log, cause)
        return None


def read_rejection(value: bytes) -> Rejection:
    """Decode a rejection. A reason that this release does not know stays plain text."""
    return _converted(_read_object(shallow(value)), Rejection)


def read_result(value: bytes) -> Result:
    """Decode a result, leaving out the events of any type that this release does not know."""
    with suppress(msgspec.ValidationError):
        return _read_known_result(shallow(value))
    fields = _read_object(value)
    result = _converted(fields | {"events": []}, Result)
    for event in msgspec.convert(fields.get("events"), list[dict[str, Any]]):
        if kind := _NOTICES.get(str(event.get("type"))):
            result.events.append(_converted(event, kind))
    return result


def _converted(fields: dict[str, Any], kind: type[_S]) -> _S:
    """Build a `kind` from the fields that it knows, and let its `reason` be any text."""
    types = {field.name: field.type for field in msgspec.structs.fields(kind)}
    known = {name: value for name, value in fields.items() if name in types}
    reasons, reason = list(types.get("reason", ())), known.get("reason")
    if not isinstance(reason, str) or reason in reasons:
        return msgspec.convert(known, kind)
    checked = msgspec.convert(known | {"reason": reasons[0]}, kind)
    return msgspec.structs.replace(checked, reason=reason)
