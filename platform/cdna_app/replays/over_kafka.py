"""A replay through workers. The devices run here, and so does a copy of the recorder's chain."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing

from cdna.documents.atomic import replacing
from cdna.identity.signing import EMBEDDED
from cdna.model.events import Match, Report, Unmatched
from cdna_app.replays.transport import Play
from cdna_ledger.chain.operator_key import development_key
from cdna_ledger.chain_summary import ChainSummary
from cdna_ledger.format.batches import Joiner
from cdna_streams.clients.replay_client import ReplayClient
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.wire.messages import ChainKind, Open

Services = AbstractContextManager[tuple[Config, Callable[[], None]]]
"""Gives the way to a broker with workers, and a function that raises if one of them has died."""


class OverKafka:
    def __init__(self, services: Services, *, resume: bool, private: bool) -> None:
        self._services, self._resume, self.forgets = services, resume, private

    def stream_name(self) -> str:
        return f"run-{secrets.token_hex(8)}"

    def play(self, play: Play) -> ChainSummary | None:
        joiner, chain = Joiner(), play.folder.chain
        with ExitStack() as stack:
            link = self._link(play, stack)
            if play.ledger.choice.where == "embedded":
                # Kept only when whole: on another broker, a resumed run is cut into other batches.
                chain = stack.enter_context(replacing(chain))
            if recorder := stack.enter_context(play.ledger.recorder(chain, sends=False)):
                recorder.wait = link.listen
            for _ in _exchange(link, play):
                for archived in link.archived():
                    play.keep(*archived)
                for batch in link.batches():
                    for round_ in joiner.add(batch):
                        play.tally.add_records(round_)
                    if recorder:
                        recorder.record(batch)
            return recorder.finish() if recorder else None

    def _link(self, play: Play, stack: ExitStack) -> ReplayClient:
        (choice, operator, base, _), run = play.ledger, play.folder.manifest().stream
        assert run is not None
        kind: ChainKind = "node" if operator else "none" if choice.where == "none" else "embedded"
        config, check_services = stack.enter_context(self._services)
        return ReplayClient(
            stack.enter_context(closing(Broker(config))),
            run,
            play.feed.trace.markets,
            Open(play.feed.settings, play.feed.origin_s, kind, base, archive=True),
            (operator.key, operator.ledger.domain)
            if operator
            else (choice.key or development_key(), EMBEDDED),
            resume=self._resume,
            check_services=check_services,
        )


def _exchange(link: ReplayClient, play: Play) -> Iterator[None]:
    """Play the rounds, pausing after each and after the end."""
    reports: dict[str, list[Report]] = {}
    for fed in play.rounds:
        for market, parts in link.close_round(fed.number, fed.events, reports).items():
            notices = [notice for part in parts for notice in part.events]
            unmatched = [notice for notice in notices if isinstance(notice, Unmatched)]
            play.tally.add_result(fed.number, unmatched, unstable=not parts[0].stable)
            matches = [notice for notice in notices if isinstance(notice, Match)]
            reports[market] = play.reports(market, matches, fed.time_s)
        yield
    link.end()
    yield
