"""JSON Schemas of the public messages. `make schemas` writes them to `docs/schemas`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from cdna.model import events
from cdna.model.ranges import Id, Share
from cdna.model.records import Count
from cdna_streams.wire.messages import MAX_EVENTS, Envelope, Rejection, Result

_BATCH = Meta(min_length=1, max_length=MAX_EVENTS)
_Order = events.Register | events.Bid | events.Offer | events.Withdraw | events.Channel


class Bids(Envelope, frozen=True, kw_only=True):
    """A signed message on the `bids` topic: registrations, orders, withdrawals, channel changes."""

    events: Annotated[list[_Order], _BATCH]


class SignedReport(events.Event, frozen=True, tag="report"):
    """A signed report of the share of a trade that the other side delivered or paid."""

    user: Id
    trade: Count
    share: Share
    proof: events.Proof


class Reports(Envelope, frozen=True, kw_only=True):
    """A signed message on the `reports` topic, with one or more reports on trades."""

    events: Annotated[list[SignedReport], _BATCH]


def schemas() -> dict[str, dict[str, Any]]:
    """Return the JSON Schema of each public topic's messages, by the topic's name."""
    kinds = {
        "bids": Bids,
        "reports": Reports,
        "matches": Result,
        "scores": Result,
        "rejected": Rejection,
    }
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {topic: dialect | msgspec.json.schema(kind) for topic, kind in kinds.items()}


if __name__ == "__main__":
    for topic, schema in schemas().items():
        Path(sys.argv[1], f"{topic}.json").write_text(json.dumps(schema, indent=1) + "\n")
