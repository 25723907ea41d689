"""Round sinks: the functions to which a replay hands each round that a market closes."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from cdna.engine import ClosedRound, RoundResult
from cdna.model.records import Round
from cdna.runs.archive import Keep, pack_round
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


def archive_sink(keep: Keep) -> RoundSink[RoundResult]:
    """Make a sink that packs each round's snapshot and result, and passes them to `keep`."""
    return lambda r: keep(r.result.market, r.fed.number, pack_round(r.result.clearing))
