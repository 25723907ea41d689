"""Signing messages that were written by hand, or by a program that has no cryptography."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from cdna.documents.validation import DECODE_ERRORS, Strict
from cdna.errors import InputError
from cdna.identity.keys import Key
from cdna.identity.signing import Domain, signed_report
from cdna.model import events
from cdna.model.ranges import Id, Share
from cdna_streams.clients.signer import MessageSigner, development_key_of
from cdna_streams.wire.messages import Market
from cdna_streams.wire.topics import Topic


class _Report(events.Event, frozen=True, tag="report"):
    """An unsigned report, which quotes the match whose terms its proof will cover."""

    user: Id
    match: events.Match
    """The match, exactly as the market announced it."""
    share: Share


_Drafted = events.Register | events.Order | events.Withdraw | events.Channel | _Report


class _Draft(Strict, frozen=True, kw_only=True):
    """A message to a live market that has no sender, sequence or signature yet."""

    version: Literal[1] = 1
    market: Market = events.DEFAULT_MARKET
    events: Annotated[list[_Drafted], Meta(min_length=1)]


class DraftSigner:
    """Signs drafts for `cdna sign`, with `key` or else with the user's development key."""

    def __init__(self, domain: Domain, key: Key | None) -> None:
        self._domain, self._key, self._signer = domain, key, MessageSigner(domain)

    def signed(self, text: str, source: str) -> list[bytes]:
        """Return the signed messages for one draft in JSON. `source` names the draft in errors.

        A draft cannot mix reports with other events. Without a key, it must be for one user only.
        """
        draft = _read(text, source)
        reports = [event for event in draft.events if isinstance(event, _Report)]
        users = {getattr(event, "user", None) for event in draft.events}
        if 0 < len(reports) < len(draft.events) or (len(users) > 1 and not self._key):
            raise InputError(f"{source}: give each user a line, and its reports another.")
        key = self._key or development_key_of(users.pop(), self._domain)
        sent = [self._signed_report(key, draft.market, each) for each in reports] or draft.events
        topic = Topic.REPORTS if reports else Topic.BIDS
        return [each.value for each in self._signer.signed(key, topic, draft.market, sent)]

    def _signed_report(self, key: Key, market: str, draft: _Report) -> events.Report:
        report = events.Report(draft.user, draft.match.trade, draft.share)
        return signed_report(key, self._domain, market, draft.match, report)


def drafted_reports(text: str, source: str) -> list[tuple[str, events.Match, events.Report]]:
    """Return the market, the match and the unsigned report for each event of a draft in JSON."""
    draft = _read(text, source)
    reports = [event for event in draft.events if isinstance(event, _Report)]
    if len(reports) < len(draft.events):
        raise InputError(f"{source}: only a report can be posted. Send other events through Kafka.")
    return [(draft.market, r.match, events.Report(r.user, r.match.trade, r.share)) for r in reports]


def _read(text: str, source: str) -> _Draft:
    try:
        return msgspec.json.decode(text.lstrip("\ufeff"), type=_Draft)
    except DECODE_ERRORS as error:
        raise InputError(f"{source}: {error}.") from None
