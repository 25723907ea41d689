"""A replay through workers. The devices run here, and so does a copy of the recorder's chain."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing

from cdna.events import Match, Report, Unmatched
from cdna.simulation.feed import Feed, FeedRound
from cdna_app.files import replacing
from cdna_app.run_folder import RunFolder
from cdna_app.summary import Chain
from cdna_app.tally import Tally
from cdna_ledger.batches import Joiner
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.recorder import Recorder
from cdna_streams.broker import Broker
from cdna_streams.config import Config
from cdna_streams.messages import Open
from cdna_streams.stream_replay import ReplayLink

Services = AbstractContextManager[tuple[Config, Callable[[], None]]]
"""Gives the way to a broker with workers, and a function that raises if one of them has died."""


class OverKafka:
    def __init__(self, services: Services, resume: bool) -> None:
        self._services, self._resume = services, resume

    def stream_name(self) -> str:
        return f"run-{secrets.token_hex(8)}"

    def play(
        self, feed: Feed, rounds: Iterator[FeedRound], folder: RunFolder, tally: Tally
    ) -> Chain | None:
        manifest, joiner, recorder = folder.manifest(), Joiner(), None
        assert manifest.stream is not None
        with ExitStack() as stack:
            config, check_services = stack.enter_context(self._services)
            link = ReplayLink(
                stack.enter_context(closing(Broker(config))),
                manifest.stream,
                feed.trace.markets,
                Open(
                    feed.settings,
                    feed.origin_s,
                    "none" if manifest.ledger == "none" else "embedded",
                ),
                resume=self._resume,
                check_services=check_services,
            )
            if manifest.ledger != "none":
                # Kept only when whole: on another broker, a resumed run is cut into other batches.
                scratch = stack.enter_context(replacing(folder.chain))
                recorder = Recorder(stack.enter_context(operate_embedded(scratch)))
            for _ in _exchange(link, feed, rounds, tally):
                for batch in link.batches():
                    for round_ in joiner.add(batch):
                        tally.add_records(round_)
                    if recorder:
                        recorder.record(batch)
            return Chain(*recorder.finish()) if recorder else None


def _exchange(
    link: ReplayLink, feed: Feed, rounds: Iterator[FeedRound], tally: Tally
) -> Iterator[None]:
    """Play the rounds, pausing after each and after the end."""
    reports: dict[str, list[Report]] = {}
    for fed in rounds:
        for market, parts in link.close_round(fed.number, fed.events, reports).items():
            notices = [notice for part in parts for notice in part.events]
            unmatched = [notice for notice in notices if isinstance(notice, Unmatched)]
            tally.add_result(fed.number, unmatched, unstable=not parts[0].stable)
            matches = [notice for notice in notices if isinstance(notice, Match)]
            reports[market] = feed.population.reports(matches, fed.time_s)
        yield
    link.end()
    yield
