"""What a replay asks of the way that its rounds travel."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import NamedTuple, Protocol

from cdna.model.events import Match, Report
from cdna.runs.archive import Keep
from cdna.runs.folder import RunFolder
from cdna.runs.totals import Totals
from cdna.simulation.devices import Devices
from cdna.simulation.feed import Feed, FeedRound
from cdna_app.replays.ledger_setup import OpenLedger
from cdna_ledger.chain_summary import ChainSummary


class Play(NamedTuple):
    feed: Feed
    rounds: Iterator[FeedRound]
    """The feed's, each when it is due."""
    devices: Devices
    ledger: OpenLedger
    folder: RunFolder
    tally: Totals
    keep: Keep
    lasting: ExitStack
    """For work that can go on while the report is written."""

    def reports(self, market: str, matches: Sequence[Match], time_s: int) -> list[Report]:
        return self.devices.signed(
            market, matches, self.feed.delivery(matches, time_s).reports(matches)
        )


class Transport(Protocol):
    forgets: bool
    """Whether a run that resumes may be cut into other batches than before."""

    def stream_name(self) -> str | None:
        """What a new run goes by on Kafka."""

    def play(self, play: Play) -> ChainSummary | None:
        """Take the rounds through their markets to the tally, the archive and the chain."""
