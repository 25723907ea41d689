"""One market's desk: its engine, and the rules for what reaches it and when a round closes."""

import time
from typing import Self

import msgspec

from cdna import events
from cdna.engine import Engine, RoundResult
from cdna.events import Refusal, RefusedError
from cdna.records import Record
from cdna.units import LAST_TIME_S, iso_time
from cdna_streams import metrics
from cdna_streams.entries import Accepted, Records, entry
from cdna_streams.messages import (
    LIVE,
    VERSION,
    Close,
    End,
    Envelope,
    Open,
    Result,
    Sent,
    Steering,
    portions,
    rejection,
)
from cdna_streams.topics import Output, Topic, market_key

_URGENT_EVERY = 2
"""Of the rounds that a market may run ahead, it hurries the recorder after each half."""


class DeskState(msgspec.Struct):
    run: str
    ledger: str
    rounds_ahead: int
    sequences: dict[str, int] = {}
    """The last of each sender on each topic."""
    asked: dict[Topic, int] = {}
    """The round that each topic has asked to close."""
    unrecorded: list[int] = []
    rounds_sent: int = 0
    entries_sent: int = 0
    ended: bool = False


class Desk:
    def __init__(self, state: DeskState, engine: Engine) -> None:
        self.state, self.engine = state, engine
        self._envelope = Envelope(version=VERSION, run=state.run, market=engine.market)

    @classmethod
    def open(cls, run: str, market: str, terms: Open, rounds_ahead: int) -> Self:
        engine = Engine(market, terms.settings, terms.origin_s)
        return cls(DeskState(run, terms.ledger, rounds_ahead), engine)

    def take(self, accepted: Accepted, sent: list[Sent | None]) -> list[Output]:
        source, envelope, outputs = accepted.source, accepted.envelope, []
        if envelope.sequence is not None:
            sender = f"{accepted.topic}/{envelope.sender}"
            if envelope.sequence <= (last := self.state.sequences.get(sender, -1)):
                detail = f"sequence {envelope.sequence} is not above the sender's last, {last}"
                return [rejection(source, Refusal.REPEATED_MESSAGE, detail, envelope)]
            self.state.sequences[sender] = envelope.sequence

        for index, event in enumerate(sent):
            try:
                if isinstance(event, Steering):
                    outputs += self._control(event, accepted.topic)
                elif event is not None:
                    self.engine.apply(event)
            except RefusedError as refused:
                about = (refused.reason, refused.detail, envelope, msgspec.json.encode(event))
                outputs.append(rejection(f"{source}/{index}", *about))
        return outputs

    def tick(self, number: int) -> list[Output]:
        """Close a live round, unless the recorder is too far behind: then its orders wait."""
        return self._close(number) if self._may_close(number) else []

    def recorded(self, number: int) -> list[Output]:
        self.state.unrecorded = [each for each in self.state.unrecorded if each > number]
        return self._close_if_asked()

    def _control(self, event: Steering, topic: Topic) -> list[Output]:
        if self.state.run == LIVE or self.state.ended:
            raise RefusedError(Refusal.NOT_ALLOWED, "only a replay in progress steers its rounds")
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
        """Only when both topics have asked is the journal sure to hold all that came before."""
        number = min(self.state.asked.get(topic, -1) for topic in (Topic.BIDS, Topic.REPORTS))
        return self.tick(number)

    def _may_close(self, number: int) -> bool:
        ahead = len(self.state.unrecorded)
        return number > self.engine.state.last_round and ahead < self.state.rounds_ahead

    def _close(self, number: int) -> list[Output]:
        began = time.perf_counter()
        result = self.engine.close(number)
        outputs = [
            *self._for_recorder(result),
            *(self._results(Topic.SCORES, result, [*result.scores]) if result.scores else ()),
            *self._results(Topic.MATCHES, result, [*result.matches, *result.unmatched]),
        ]
        if result.overload:
            source = f"{market_key(self.state.run, self.engine.market)}/{number}"
            outputs.insert(
                0, rejection(source, Refusal.OVERLOADED, result.overload, self._envelope)
            )
        metrics.ROUND_SECONDS.observe(time.perf_counter() - began)
        return outputs

    def _for_recorder(self, result: RoundResult) -> list[Output]:
        state, (_, number, records) = self.state, result.round
        if not records:
            return []
        state.unrecorded.append(number)
        state.rounds_sent += 1
        urgent = state.rounds_sent % (state.rounds_ahead // _URGENT_EVERY) == 0
        *first, last = map(list, portions(records))
        outputs = [self._records(number, part, completes_round=False) for part in first]
        return [*outputs, self._records(number, last, urgent=urgent)]

    def _records(self, number: int, records: list[Record], **flags: bool) -> Output:
        state, market = self.state, self.engine.market
        state.entries_sent += 1
        return entry(
            Records(state.run, market, state.entries_sent, state.ledger, number, records, **flags)
        )

    def _results(
        self, topic: Topic, result: RoundResult, told: list[events.Notice]
    ) -> list[Output]:
        run, (market, number, _), parts = self.state.run, result.round, list(portions(told))
        messages = (
            Result(
                version=VERSION,
                market=market,
                run=run,
                round=number,
                time=iso_time(self.engine.charter.time_s(number)),
                part=index,
                parts=len(parts),
                stable=not result.clearing.unstable,
                events=list(part),
            )
            for index, part in enumerate(parts)
        )
        return [Output(topic, market_key(run, market), msgspec.json.encode(m)) for m in messages]
