"""What a checkpoint holds of the market stage."""

import msgspec

from cdna_streams.stages.market.evidence import MarketEvidence
from cdna_streams.stages.market.senders import Sender
from cdna_streams.wire import entries
from cdna_streams.wire.topics import Topic


class SessionState(msgspec.Struct):
    """What a checkpoint holds of a market session, apart from its engine."""

    run: str
    destination: entries.Destination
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
    senders: dict[str, Sender] = {}
    """A live market's users and gateways, under the keys of `sequences`, which they replace."""
    heard_ms: int = 0
    """The time of the last message that had an effect."""
    evidence: MarketEvidence | None = None
    """None on a ledger of version 1, which has no commitments."""


class StageState(msgspec.Struct):
    """The markets of one partition of the journal, and how far it has been read."""

    last_offsets: dict[str, int] = {}
    """The last offset taken from each partition that intake reads.

    After a crash, intake passes some messages on again, and these offsets reveal the duplicates.
    """
    waiting: dict[str, list[entries.Accepted]] = {}
    """The messages held back for each live market that is not founded yet."""
    ended: set[str] = set()
    """The keys of the replays' markets that have ended."""
    sessions: dict[str, tuple[SessionState, bytes]] = msgspec.field(default={}, name="desks")
    """Each session's state and saved engine, by market key. A running session is not in it.

    It is stored under the name "desks" because version 1 checkpoints use that name.
    """
    suspended: dict[str, list[entries.JournalEntry]] = {}
    """The journal entries held back for each market that cannot run on this worker.

    They are kept, since another worker may have applied it and sent records before it died.
    """
