"""Turns a closed round into the messages that announce it, archive it and prove it."""

from typing import Any

import msgspec
from msgspec import Raw

from cdna.engine import RoundResult
from cdna.model import events
from cdna.model.events import Refusal
from cdna.model.records import Round
from cdna.model.units import iso_time
from cdna.runs.archive import ArchivedRound, pack_round
from cdna_streams.wire.entries import Archived, Evidence, entry
from cdna_streams.wire.messages import VERSION, Result, portions, rejection
from cdna_streams.wire.topics import Output, Topic, chunks, market_key


def result_outputs(run: str, result: RoundResult, time_s: int) -> list[Output]:
    """Return a round's messages for `scores` and `matches`, and a rejection if it was overloaded.

    `time_s` is when the round begins. Every round has a message on `matches`, even an empty one.
    """
    market, number, _ = result.round
    key, outputs = market_key(run, market), []
    if result.overload:
        outputs.append(
            rejection(f"{key}/{number}", Refusal.OVERLOADED, result.overload, (run, market))
        )
    by_topic: dict[Topic, list[events.Notice]] = (
        {Topic.SCORES: [*result.scores]} if result.scores else {}
    )
    by_topic[Topic.MATCHES] = [*result.matches, *result.unmatched]
    for topic, notices in by_topic.items():
        parts: list[Any] = [Raw(text) for _, text in portions(notices)]  # Avoids encoding twice.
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
    """Return the round's snapshot and result as messages for the `rounds` topic."""
    market, number, _ = result.round
    pieces = chunks(pack_round(ArchivedRound.of(result.clearing)))
    return [entry(Archived(run, market, number, n, len(pieces), p)) for n, p in enumerate(pieces)]


def evidence_outputs(run: str, round_: Round, packed: bytes, generation: int) -> list[Output]:
    """Return the messages that hold a round's `packed` evidence."""
    pieces = chunks(packed)
    return [
        entry(Evidence(run, round_.market, round_.number, part, len(pieces), data, generation))
        for part, data in enumerate(pieces)
    ]
