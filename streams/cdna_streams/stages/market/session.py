"""A market session: one engine, with the rules for what reaches it and when its rounds close."""

import time

import msgspec

from cdna.engine import Engine, RoundResult
from cdna.model import events
from cdna.model.events import Refusal, RefusedError
from cdna.model.records import Record, qos_class
from cdna.model.units import LAST_TIME_S
from cdna_streams import metrics
from cdna_streams.stages.market.outputs import archive_outputs, result_outputs
from cdna_streams.wire.entries import Accepted, Destination, Records, entry
from cdna_streams.wire.messages import LIVE, Close, End, ReplayControl, Sent, portions, rejection
from cdna_streams.wire.topics import Output, Topic

_URGENT_EVERY = 2
"""A market sends an urgent entry to the recorder once in `rounds_ahead // _URGENT_EVERY` rounds."""


class SessionState(msgspec.Struct):
    """What a checkpoint holds of a market session, apart from its engine."""

    run: str
    destination: Destination
    rounds_ahead: int
    archive: bool
    gateways: list[str]
    sequences: dict[str, int] = {}
    """The last sequence number of each sender on each topic, keyed by `TOPIC/SENDER`."""
    asked: dict[Topic, int] = {}
    """The round that a replay last asked to close, on each topic."""
    unrecorded: list[int] = []
    """The rounds that were sent to the recorder and are not yet known to be on the chain."""
    rounds_sent: int = 0
    entries_sent: int = 0
    ended: bool = False


class MarketSession:
    """Runs one market: authorises events, applies them to its engine, and closes its rounds."""

    def __init__(self, state: SessionState, engine: Engine) -> None:
        self.state, self.engine = state, engine

    def take(self, accepted: Accepted, sent: list[Sent | None]) -> list[Output]:
        """Apply a message's events, and return any rejections and the outputs of closed rounds.

        `sent` holds the decoded events of `accepted`, with None for each that intake rejected.
        """
        try:
            self._admit(accepted)
        except RefusedError as refused:
            return [rejection(accepted.source, refused.reason, refused.detail, accepted.about)]
        outputs, by_gateway = [], accepted.sender in self.state.gateways
        for index, event in enumerate(sent):
            try:
                if event is not None and not by_gateway:
                    self._authorise(event, accepted.sender)
                if isinstance(event, ReplayControl):
                    outputs += self._control(event, accepted.topic)
                elif event is not None:
                    self.engine.apply(event)
            except RefusedError as refused:
                why = (refused.reason, refused.detail, accepted.about, msgspec.json.encode(event))
                outputs.append(rejection(f"{accepted.source}/{index}", *why))
        return outputs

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

    def _admit(self, accepted: Accepted) -> None:
        """Refuse a message that was signed for another ledger, or whose sequence is not new."""
        if accepted.domain != (domain := self.state.destination.domain):
            raise RefusedError(Refusal.WRONG_LEDGER, f"this market records to {domain}")
        sender = f"{accepted.topic}/{accepted.sender}"
        if accepted.sequence <= (last := self.state.sequences.get(sender, -1)):
            detail = f"sequence {accepted.sequence} is not above the sender's last, {last}"
            raise RefusedError(Refusal.REPEATED_MESSAGE, detail)
        self.state.sequences[sender] = accepted.sequence

    def _authorise(self, event: Sent, sender: str) -> None:
        """Refuse an event that `sender`, who is not a gateway, may not send.

        A user may act only for itself, and its first order registers it. Anyone may pass on a
        report, since a report carries its author's proof.
        """
        match event:
            case events.Report():
                return
            case events.Register():
                owner = event.address.lower()
            case events.Bid() | events.Offer() | events.Withdraw():
                if self.engine.users.address_of(event.user) is None:
                    quality = qos_class(getattr(event, "min_sinr_db", 10))
                    self.engine.apply(events.Register(event.user, sender, quality))
                owner = self.engine.users.address_of(event.user) or sender
            case _:
                raise RefusedError(Refusal.NOT_ALLOWED, "only a gateway can send this")
        if owner != sender:
            raise RefusedError(Refusal.NOT_ALLOWED, f"{sender} is neither this user nor a gateway")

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
        """Close the latest round that a replay has asked to close on both `bids` and `reports`.

        Only when both topics have asked is the journal sure to hold every event sent before.
        """
        number = min(self.state.asked.get(topic, -1) for topic in (Topic.BIDS, Topic.REPORTS))
        return self.tick(number)

    def _may_close(self, number: int) -> bool:
        ahead = len(self.state.unrecorded)
        return number > self.engine.state.last_round and ahead < self.state.rounds_ahead

    def _close(self, number: int) -> list[Output]:
        began = time.perf_counter()
        result = self.engine.close(number)
        run = self.state.run
        outputs = result_outputs(run, result, self.engine.charter.time_s(number))
        outputs += self._for_recorder(result) + (
            archive_outputs(run, result) if self.state.archive else []
        )
        metrics.ROUND_SECONDS.observe(time.perf_counter() - began)
        return outputs

    def _for_recorder(self, result: RoundResult) -> list[Output]:
        """Return the round's records as entries for the recorder, and count it as unrecorded."""
        state, (_, number, records) = self.state, result.round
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
