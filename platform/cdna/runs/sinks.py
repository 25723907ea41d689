"""Round sinks: the functions to which a replay hands each round that a market closes."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from cdna.engine import ClosedRound, RoundResult
from cdna.model.records import Round
from cdna.runs.archive import ArchivedRound
from cdna.simulation.delivery import Delivery
from cdna.simulation.feed import FeedRound

Result = TypeVar("Result", bound=ClosedRound, covariant=True)
"""A round's result: a whole `RoundResult` from a local engine, or a `ClosedRound` over Kafka."""


class ReplayedRound(NamedTuple, Generic[Result]):
    """One market's round: what was sent to it, what it answered, and what the devices then did."""

    fed: FeedRound
    result: Result
    delivery: Delivery


RoundSink = Callable[[ReplayedRound[Result]], object]


def records_sink(take: Callable[[Round], None]) -> RoundSink[RoundResult]:
    """Make a sink that passes each round's records to `take`."""
    return lambda replayed: take(replayed.result.round)


def archive_sink(take: Callable[[str, int, ArchivedRound], object]) -> RoundSink[RoundResult]:
    """Make a sink that passes each round's market, number, snapshot and result to `take`."""
    return lambda r: take(r.result.market, r.fed.number, ArchivedRound.of(r.result.clearing))
