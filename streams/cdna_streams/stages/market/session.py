"""A market session: one engine, with the rules for what reaches it and when its rounds close."""

import time
from contextlib import suppress
from typing import Any

import msgspec

from cdna.engine import Engine
from cdna.errors import InputError
from cdna.identity.signing import Domain
from cdna.model import events
from cdna.model.events import Refusal, RefusedError
from cdna.model.ranges import MAX_ID_LENGTH
from cdna.model.records import Record, Round, qos_class
from cdna.model.units import LAST_TIME_S
from cdna_streams import metrics
from cdna_streams.stages.market import limits
from cdna_streams.stages.market.outputs import archive_outputs, evidence_outputs, result_outputs
from cdna_streams.stages.market.senders import Sender
from cdna_streams.stages.market.state import SessionState
from cdna_streams.wire.entries import Accepted, Posted, Records, entry, generation
from cdna_streams.wire.messages import LIVE, Close, End, ReplayControl, Sent, portions
from cdna_streams.wire.topics import Output, Topic

_ORDERS = frozenset({events.Bid, events.Offer, events.Withdraw})
_URGENT_EVERY = 2
"""A market sends an urgent entry to the recorder once in `rounds_ahead // _URGENT_EVERY` rounds."""


def check_ledger(accepted: Accepted, domain: Domain) -> None:
    """Refuse a message that was not signed for the ledger `domain`."""
    if accepted.domain != domain:
        raise RefusedError(Refusal.WRONG_LEDGER, f"this market records to {domain}")


class MarketSession:
    """Runs one market: authorises events, applies them to its engine, and closes its rounds."""

    def __init__(self, state: SessionState, engine: Engine) -> None:
        self.state, self.engine = state, engine
        self.is_used = False
        """Whether any event has taken effect since this object was made."""

    def take(self, accepted: Accepted, sent: list[Sent | None]) -> list[Output]:
        """Apply a message's events, and return any rejections and the outputs of closed rounds.

        `sent` holds the decoded events of `accepted`, with None for each that intake rejected.
        """
        by_gateway, name = (
            accepted.sender in self.state.gateways,
            f"{accepted.topic}/{accepted.sender}",
        )
        try:
            sender = self._admit(accepted, name, len(sent), by_gateway)
        except RefusedError as refused:
            return [accepted.rejection(refused)]
        outputs, ignored = [], 0
        placed: list[tuple[int, str]] = []
        event: Any
        for index, event in enumerate(sent):
            try:
                if event is None:
                    ignored += 1
                    continue
                if not by_gateway:
                    self._authorise(event, accepted.sender)
                if type(event) not in _ORDERS:
                    if type(event) is Close:
                        self._keep(accepted, placed)
                    outputs += self._apply_other(event, accepted, sender)
                elif (
                    self._apply_unless_older(event, event.user, accepted.sequence, sender)
                    and type(event) is not events.Withdraw
                ):
                    placed.append((index, event.user))
            except RefusedError as refused:
                outputs.append(accepted.rejection(refused, index, msgspec.json.encode(event)))
                ignored += 1
        self._keep(accepted, placed)
        if ignored < len(sent):
            self.is_used, self.state.heard_ms = True, accepted.time_ms or 0
        # Anybody can make up addresses, so only those of users and gateways are remembered.
        if sender and (by_gateway or self.engine.users.has_address(accepted.sender)):
            self.state.senders[name] = sender
            self.state.sequences.pop(name, None)
        return outputs

    @property
    def waits_for_recorder(self) -> bool:
        """Whether the market has a round to close, and may not until more are on the chain."""
        has_work = (
            not self.engine.idle
            if self.state.run == LIVE
            else self._asked() > self.engine.state.last_round
        )
        return has_work and len(self.state.unrecorded) >= self.state.rounds_ahead

    def tick(self, number: int) -> list[Output]:
        """Close round `number`, and return its outputs.

        Do nothing if that round is already past, or if the recorder is too far behind. The orders
        then wait for a later close.
        """
        return self._close(number) if self._may_close(number) else []

    def recorded(self, number: int) -> list[Output]:
        """Note that rounds up to `number` are on the chain, and close a round that was waiting."""
        self.state.unrecorded = [each for each in self.state.unrecorded if each > number]
        return self._close_if_asked()

    def relay(self, posted: Posted) -> None:
        """Take a report from the contract. One that is refused gets no answer: none was sent."""
        users = self.engine.users
        if users.has_address(posted.author):
            name = users.names[users.addresses.index(posted.author)]
            with suppress(RefusedError):
                self.engine.apply(posted.event(name))

    def set_gateways(self, addresses: list[str]) -> None:
        """Let these addresses, and no others, sign for any user from now on."""
        if self.state.evidence:
            self.state.evidence.retire([g for g in self.state.gateways if g not in addresses])
        self.state.gateways = addresses

    def _admit(
        self, accepted: Accepted, name: str, event_count: int, by_gateway: bool
    ) -> Sender | None:
        """Refuse a message that was signed for another ledger, is not new, or comes too fast.

        Return its sender's record. That is None where messages must come in order, as in a replay.
        """
        check_ledger(accepted, self.state.destination.domain)
        if self.state.evidence and not accepted.signature:
            detail = "an older intake worker has dropped the message's signature. Send it again"
            raise RefusedError(Refusal.BAD_SIGNATURE, detail)
        last = self.state.sequences.get(name, -1)
        if self.state.run == LIVE and (accepted.time_ms is not None or name in self.state.senders):
            sender = self.state.senders.get(name) or Sender(floor=last)
            sender.admit(accepted, event_count, by_gateway)
            return sender
        if self.state.run != LIVE and not by_gateway:
            raise RefusedError(Refusal.NOT_ALLOWED, "only the key that began a replay sends to it")
        if accepted.sequence <= last:
            detail = f"sequence {accepted.sequence} is not above the sender's last, {last}"
            raise RefusedError(Refusal.REPEATED_MESSAGE, detail)
        self.state.sequences[name] = accepted.sequence
        return None

    def _authorise(self, event: Sent, sender: str) -> None:
        """Refuse an event that `sender`, who is not a gateway, may not send.

        A user may act only for itself, and its first valid order registers it. Anyone may pass on a
        report, since a report carries its author's proof.
        """
        match event:
            case events.Report():
                return
            case events.Register():
                owner = event.address.lower()
            case events.Bid() | events.Offer() | events.Withdraw():
                if self.engine.users.address_of(event.user) is None:
                    if not isinstance(event, events.Withdraw):
                        self.engine.check(event)
                    quality = qos_class(getattr(event, "min_sinr_db", 10))
                    self._register(events.Register(event.user, sender, quality))
                owner = self.engine.users.address_of(event.user) or sender
            case _:
                raise RefusedError(Refusal.NOT_ALLOWED, "only a gateway can send this")
        if owner != sender:
            raise RefusedError(Refusal.NOT_ALLOWED, f"{sender} is neither this user nor a gateway")

    def _apply_other(self, event: Sent, accepted: Accepted, sender: Sender | None) -> list[Output]:
        """Apply an event that is not a bid, an offer or a withdrawal."""
        match event:
            case ReplayControl():
                return self._control(event, accepted.topic)
            case events.Register():
                self._register(event)
            case events.Channel(channel) if sender:
                # No user's id is this long, so a channel cannot be taken for a user.
                subject = f"{channel:0{MAX_ID_LENGTH + 1}}"
                self._apply_unless_older(event, subject, accepted.sequence, sender)
            case _:
                self.engine.apply(event)
        return []

    def _apply_unless_older(
        self, event: Any, subject: str, sequence: int, sender: Sender | None
    ) -> bool:
        """Apply `event` and return True, unless a later message about `subject` came first."""
        if sender and sequence < sender.newest.get(subject, -1):
            return False
        self.engine.apply(event)
        if sender and (type(event) is not events.Withdraw or len(sender.newest) < limits.MAX_USERS):
            sender.newest[subject] = sequence
        return True

    def _keep(self, accepted: Accepted, placed: list[tuple[int, str]]) -> None:
        """Move the orders that a message has `placed` so far into the evidence."""
        if placed and self.state.evidence:
            self.state.evidence.take(accepted, placed)
        placed.clear()

    def _register(self, event: events.Register) -> None:
        users = self.engine.users
        if len(users.names) >= limits.MAX_USERS and not users.has_address(event.address.lower()):
            detail = f"a market has at most {limits.MAX_USERS:,} users"
            raise RefusedError(Refusal.OVERLOADED, detail)
        self.engine.apply(event)

    def _control(self, event: ReplayControl, topic: Topic) -> list[Output]:
        """Act on a replay control event. An `Open` does nothing, since the market is open."""
        if self.state.run == LIVE or self.state.ended:
            raise RefusedError(
                Refusal.NOT_ALLOWED, "only a replay in progress closes its own rounds"
            )
        match event:
            case Close(number) if self.engine.charter.time_s(number) > LAST_TIME_S:
                raise RefusedError(Refusal.OUT_OF_RANGE, f"round {number} is too far off")
            case Close(number):
                self.state.asked[topic] = number
                return self._close_if_asked()
            case End():
                self.state.ended = True
                return [self._records(self.engine.state.last_round, [], ends_market=True)]
        return []

    def _close_if_asked(self) -> list[Output]:
        return self.tick(self._asked())

    def _asked(self) -> int:
        """Return the latest round that a replay has asked to close on both `bids` and `reports`.

        Only when both topics have asked is the journal sure to hold every event sent before.
        """
        return min(self.state.asked.get(topic, -1) for topic in (Topic.BIDS, Topic.REPORTS))

    def _may_close(self, number: int) -> bool:
        ahead = len(self.state.unrecorded)
        return number > self.engine.state.last_round and ahead < self.state.rounds_ahead

    def _close(self, number: int) -> list[Output]:
        began = time.perf_counter()
        run = self.state.run
        # Whatever goes wrong in clearing one round's orders, a live market must go on without them.
        result = self.engine.close(number, failures=Exception if run == LIVE else InputError)
        outputs = result_outputs(run, result, self.engine.charter.time_s(number))
        round_ = result.round
        if self.state.evidence:
            round_, packed = self.state.evidence.close(self.engine, result, self.state.gateways)
            outputs += evidence_outputs(run, round_, packed, generation(self.state.entries_sent))
        outputs += self._for_recorder(round_)
        outputs += archive_outputs(run, result) if self.state.archive else []
        metrics.ROUND_SECONDS.observe(time.perf_counter() - began)
        return outputs

    def _for_recorder(self, round_: Round) -> list[Output]:
        """Return the round's records as entries for the recorder, and count it as unrecorded."""
        state, (_, number, records) = self.state, round_
        if not records:
            return []
        state.unrecorded.append(number)
        state.rounds_sent += 1
        urgent = state.rounds_sent % (state.rounds_ahead // _URGENT_EVERY) == 0
        *first, last = (list(part) for part, _ in portions(records))
        outputs = [self._records(number, part, completes_round=False) for part in first]
        return [*outputs, self._records(number, last, urgent=urgent)]

    def _records(self, number: int, records: list[Record], **flags: bool) -> Output:
        run, market, destination = self.state.run, self.engine.market, self.state.destination
        count = self.state.entries_sent = self.state.entries_sent + 1
        return entry(Records(run, market, count, destination, number, records, **flags))
