"""A closed round as the messages that tell of it."""

from typing import Any

import msgspec
from msgspec import Raw

from cdna.engine import RoundResult
from cdna.model import events
from cdna.model.events import Refusal
from cdna.model.units import iso_time
from cdna.runs.archive import pack_round
from cdna_streams.wire.entries import Archived, entry
from cdna_streams.wire.messages import VERSION, Result, portions, rejection
from cdna_streams.wire.topics import Output, Topic, chunks, market_key


def result_outputs(run: str, result: RoundResult, time_s: int) -> list[Output]:
    market, number, _ = result.round
    key, outputs = market_key(run, market), []
    if result.overload:
        outputs.append(
            rejection(f"{key}/{number}", Refusal.OVERLOADED, result.overload, (run, market))
        )
    told: dict[Topic, list[events.Notice]] = (
        {Topic.SCORES: [*result.scores]} if result.scores else {}
    )
    told[Topic.MATCHES] = [*result.matches, *result.unmatched]
    for topic, notices in told.items():
        parts: list[Any] = [Raw(text) for _, text in portions(notices)]  # Encoded once.
        for index, part in enumerate(parts):
            message = Result(
                version=VERSION,
                market=market,
                run=run,
                round=number,
                time=iso_time(time_s),
                part=index,
                parts=len(parts),
                stable=not result.unstable,
                events=part,
            )
            outputs.append(Output(topic, key, msgspec.json.encode(message)))
    return outputs


def archive_outputs(run: str, result: RoundResult) -> list[Output]:
    (market, number, _), pieces = result.round, chunks(pack_round(result.clearing))
    return [entry(Archived(run, market, number, n, len(pieces), p)) for n, p in enumerate(pieces)]
