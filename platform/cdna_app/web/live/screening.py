"""Finding out, before a message is sent, whether the workers are certain to refuse it."""

from typing import NamedTuple

import msgspec

from cdna.identity.signing import Domain
from cdna.model.events import Refusal, RefusedError
from cdna_streams.clients.decoding import read_rejection
from cdna_streams.stages.intake import IntakeStage
from cdna_streams.stages.market.session import check_ledger
from cdna_streams.wire.entries import Accepted, read_journal
from cdna_streams.wire.messages import LIVE, Rejection, ReplayControl, Sent
from cdna_streams.wire.topics import Log, Message, Topic

_read_events = msgspec.json.Decoder(list[Sent | None]).decode


class Screened(NamedTuple):
    """A message of which at least one event passes intake."""

    market: str
    sender: str
    users: set[str]
    """The users whom the valid events name."""
    rejected: dict[int, Rejection]
    """What intake will say of each invalid event, by the event's place in the message."""


def screen(body: bytes, topic: Topic, domain: Domain) -> Screened:
    """Pass `body` through the intake stage, as if it had come on `topic`.

    Raises:
        RefusedError: if none of it can take effect in a live market on the ledger `domain`.
    """
    outputs = IntakeStage().take(Message(Log(topic, 0), 0, b"", body))
    rejections = [read_rejection(each.value) for each in outputs if each.topic == Topic.REJECTED]
    if len(rejections) == len(outputs):
        raise RefusedError(rejections[0].reason, rejections[0].detail)
    accepted = read_journal(outputs[-1].value)
    assert isinstance(accepted, Accepted)
    events = _read_events(accepted.events)
    if accepted.run != LIVE or any(isinstance(event, ReplayControl) for event in events):
        detail = "a replay cannot be sent over HTTP. Leave out run and its control events"
        raise RefusedError(Refusal.NOT_ALLOWED, detail)
    check_ledger(accepted, domain)
    users = {user for event in events if (user := getattr(event, "user", None))}
    invalid = (place for place, event in enumerate(events) if event is None)
    rejected = dict(zip(invalid, rejections, strict=True))
    return Screened(accepted.market, accepted.sender, users, rejected)
