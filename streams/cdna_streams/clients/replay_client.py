"""A replay's client: it sends rounds to the workers, and receives their matches and batches."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence

from cdna.engine import ClosedRound
from cdna.errors import InputError, ServiceError
from cdna.identity.keys import Key
from cdna.identity.signing import Domain
from cdna.model.events import Match, Refusal, Unmatched
from cdna.runs.loop import Reports
from cdna.simulation.feed import FeedRound
from cdna_ledger.format.batches import Batch
from cdna_streams.clients.decoding import decoded
from cdna_streams.clients.deduplicator import Deduplicator
from cdna_streams.clients.signer import MessageSigner
from cdna_streams.kafka.broker import ROLES, Broker
from cdna_streams.wire.entries import Archived, Ended, Evidence, Sealed, read_batches, read_rounds
from cdna_streams.wire.messages import Close, End, Open, Rejection, Result, Sent
from cdna_streams.wire.pieces import Pieces
from cdna_streams.wire.topics import Message, Topic, market_key

_CHECK_WORKERS_S = 2.0


class ReplayClient:
    """Drives a replay's markets through the workers, one round at a time.

    Sending the same rounds under the same `run` again is harmless, and that is how a run resumes.
    With `resume`, the workers' answers are read from the start of their partitions.
    `check_services` is called during long waits, and should raise if a service has died.
    """

    def __init__(
        self,
        broker: Broker,
        run: str,
        markets: Sequence[str],
        terms: Open,
        signer: tuple[Key, Domain],
        *,
        resume: bool,
        check_services: Callable[[], None] = lambda: None,
    ) -> None:
        self._broker, self._terms, self._check_services = broker, terms, check_services
        self._key, self._signer = signer[0], MessageSigner(signer[1], run)
        self._deduplicator = Deduplicator()
        self._pieces = {kind: Pieces() for kind in (Archived, Evidence)}
        self._whole: dict[type, deque[tuple[str, int, bytes]]] = defaultdict(deque)
        self._last_closed: dict[str, int] = {}
        self._ended: set[str] = set()
        self._results: dict[tuple[str, int], list[Result]] = {}
        self._batches: deque[Batch] = deque()
        self._sealed = terms.base
        self._checked_at = self._workers_seen_at = time.monotonic()

        keys = [market_key(run, market) for market in markets]
        self._keys = {key.encode() for key in (run, *keys)}
        topics = (Topic.MATCHES, Topic.REJECTED, Topic.ROUNDS)
        logs = {broker.log_of(topic, key) for topic in topics for key in keys}
        logs.add(broker.log_of(Topic.BATCHES, run))
        broker.follow(dict.fromkeys(logs, 0) if resume else broker.end_offsets(logs))

    def close_round(self, fed: FeedRound, reports: Reports) -> Iterator[ClosedRound]:
        """Close the round in each of its markets, and wait for all parts of their results."""
        number, _, orders = fed
        for market, placed in orders.items():
            opening: list[Sent] = [] if market in self._last_closed else [self._terms]
            self._last_closed[market] = number
            for topic, sent in ((Topic.REPORTS, reports.get(market, ())), (Topic.BIDS, placed)):
                self._send(topic, market, [*opening, *sent, Close(number)])

        def answered(market: str) -> bool:
            parts = self._results.get((market, number), [])
            return bool(parts) and len(parts) == parts[0].parts

        self._wait(lambda: all(map(answered, orders)))
        for market in orders:
            parts = self._results.pop((market, number))
            notices = [notice for part in parts for notice in part.events]
            matches = [notice for notice in notices if isinstance(notice, Match)]
            unmatched = [notice for notice in notices if isinstance(notice, Unmatched)]
            yield ClosedRound(market, matches, unmatched, unstable=not parts[0].stable)

    def end(self) -> None:
        """End every market, and wait until its records are sealed and its rounds are archived."""
        for market in sorted(self._last_closed):
            self._send(Topic.BIDS, market, [End()])
        closed, archived = self._last_closed, self._pieces[Archived].last_round
        self._wait(lambda: self._ended == closed.keys() and archived == closed)

    def batches(self) -> Iterator[Batch]:
        """Yield the batches that have arrived since the last call, in order."""
        while self._batches:
            yield self._batches.popleft()

    def archived(self) -> Iterator[tuple[str, int, bytes]]:
        """Yield the market, number and bytes of each round archived since the last call."""
        while self._whole[Archived]:
            yield self._whole[Archived].popleft()

    def evidence(self) -> Iterator[tuple[str, int, bytes]]:
        """Yield the same of each round's evidence, which comes before the round is archived."""
        while self._whole[Evidence]:
            yield self._whole[Evidence].popleft()

    def listen(self, seconds: float) -> None:
        """Receive the workers' messages, waiting at most `seconds` for some to arrive.

        Every few seconds, this also checks that the workers are still running.
        """
        for message in self._broker.poll(seconds):
            if message.key in self._keys:
                self._receive(message)
        if time.monotonic() - self._checked_at > _CHECK_WORKERS_S:
            self._check_workers()
            self._checked_at = time.monotonic()

    def _send(self, topic: Topic, market: str, sent: Sequence[Sent]) -> None:
        for output in self._signer.signed(self._key, topic, market, sent):
            self._broker.send(output)

    def _wait(self, done: Callable[[], bool]) -> None:
        self._checked_at = self._workers_seen_at = time.monotonic()
        while not done():
            self.listen(0.5)

    def _receive(self, message: Message) -> None:
        if message.log.topic == Topic.BATCHES:
            found = decoded(message, read_batches)
            if isinstance(found, Ended):
                self._ended.add(found.market)
            elif isinstance(found, Sealed) and found.sequence == self._sealed:
                self._batches.append(Batch(found.root, found.payload))
                self._sealed += 1
        elif message.log.topic == Topic.ROUNDS:
            piece = decoded(message, read_rounds)
            if piece and (data := self._pieces[type(piece)].add(piece)):
                self._whole[type(piece)].append((piece.market, piece.round, data))
        elif isinstance(content := self._deduplicator.read(message), Result):
            self._results.setdefault((content.market, content.round), []).append(content)
        elif isinstance(content, Rejection) and self._spoils_replay(content):
            raise InputError(
                f"the workers rejected a part of this replay: {content.detail.rstrip('.')}."
            )

    def _spoils_replay(self, rejection: Rejection) -> bool:
        """Return whether the workers rejected a message or a round of this replay.

        Anyone can name this run in a message. A rejection has a sender once the signature has been
        checked, so one without a sender is about a false signature or about the market as a whole.
        """
        if rejection.sender is None:
            return rejection.reason not in (Refusal.BAD_SIGNATURE, Refusal.REPEATED_MESSAGE)
        is_own = rejection.sender == self._key.address
        return is_own and rejection.reason != Refusal.REPEATED_MESSAGE

    def _check_workers(self) -> None:
        """Raise if the broker or a kind of worker has been missing for longer than `patience_s`.

        A round may take any time to clear, so a wait has no timeout as long as the workers run.
        """
        self._check_services()
        config = self._broker.config
        try:
            absent = [role for role in ROLES if not self._broker.workers(role)]
            trouble = absent and ServiceError(
                f"no {' and no '.join(absent)} worker is running on {config.kafka}. "
                f"Start one with: cdna worker {absent[0]} --kafka {config.kafka}"
            )
        except ServiceError as outage:
            trouble = outage
        if not trouble:
            self._workers_seen_at = time.monotonic()
        elif time.monotonic() - self._workers_seen_at > config.patience_s:
            raise trouble
