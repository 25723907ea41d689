"""What a replay asks of the way that its rounds travel."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import NamedTuple, Protocol

from cdna.events import Match, Report
from cdna.simulation.feed import Feed, FeedRound
from cdna_app.archive_file import Keep
from cdna_app.devices import Devices
from cdna_app.recording import Attachment
from cdna_app.run_folder import RunFolder
from cdna_app.tally import Tally
from cdna_ledger.chain_summary import ChainSummary


class Play(NamedTuple):
    feed: Feed
    rounds: Iterator[FeedRound]
    """The feed's, each when it is due."""
    devices: Devices
    ledger: Attachment
    folder: RunFolder
    tally: Tally
    keep: Keep
    lasting: ExitStack
    """For work that can go on while the report is written."""

    def reports(self, market: str, matches: Sequence[Match], time_s: int) -> list[Report]:
        return self.devices.signed(
            market, matches, self.feed.conduct(matches, time_s).reports(matches)
        )


class Transport(Protocol):
    forgets: bool
    """Whether a run that resumes may be cut into other batches than before."""

    def stream_name(self) -> str | None:
        """What a new run goes by on Kafka."""

    def play(self, play: Play) -> ChainSummary | None:
        """Take the rounds through their markets to the tally, the archive and the chain."""
