"""The replay workload: three markets, driven by the real `ReplayClient`."""

import random
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from cdna.errors import InputError, ServiceError
from cdna.model.digest import Digest
from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import ReplayLoop
from cdna.settings import Settings
from cdna.simulation.feed import Feed
from cdna_streams.clients.replay_client import ReplayClient
from cdna_streams.wire.messages import Open
from cdna_streams.wire.topics import Topic
from tests.simulation.evidence import check_evidence
from tests.simulation.history import ViolationError, require
from tests.simulation.kafka import SimulatedBroker
from tests.simulation.node import DOMAIN, OPERATOR
from tests.support.traces import read


class InProcess:
    """The replay as it goes in one process: what is sent in each round, and what comes of it."""

    def __init__(self, version):
        with TemporaryDirectory() as folder:
            self.feed = Feed(read(Path(folder), _trace()), Settings(), DOMAIN)
        self._markets = InProcessMarkets(self.feed, ledger_version=version)
        self.rounds, self.digest = [], Digest()
        ReplayLoop(self.feed).run(self._close_round, [])

    def _close_round(self, fed, reports):
        results = list(self._markets.close_round(fed, reports))
        self.rounds.append((fed, reports, results))
        for result in results:
            self.digest.add(result.round)
        return results


in_process = cache(InProcess)


class Replay:
    """Sends the rounds of `in_process` through the workers, and resumes whenever it is killed."""

    def __init__(self, kafka, config, history, chain):
        self._kafka, self._config, self._history = kafka, config, history
        self._version, self._evidence = chain.version, {}
        self._due, self._batches = in_process(chain.version), None
        self._start(resume=False)

    def unfinished(self):
        return "the replay has not ended" if self._batches is None else None

    def check(self, verdict):
        require(verdict.digest == self._due.digest.hex(), "the digest is not that of one process")
        sealed = [(each.root, each.payload) for each in self._history.written(Topic.BATCHES)]
        require(self._batches == sealed, "the client's batches differ from `batches`")
        check_evidence(self._history.rounds_on_chain(), self._evidence, self._version)

    def _start(self, resume):
        scheduler = self._kafka.scheduler
        process = scheduler.spawn("replay", lambda: self._run(resume))
        process.on_kill.append(lambda: scheduler.after(1, lambda: self._start(resume=True)))

    def _run(self, resume):
        try:
            self._replay(resume)
        except ServiceError:  # The user would wait for the services, and then pass --resume.
            self._kafka.scheduler.current.kill()
        except InputError as error:
            raise ViolationError(f"a valid replay was refused: {error}") from error

    def _replay(self, resume):
        feed, broker = self._due.feed, SimulatedBroker(self._kafka, self._config)
        terms = Open(
            feed.settings, feed.origin_s, "node", archive=True, ledger_version=self._version
        )
        signer = OPERATOR, DOMAIN
        client = ReplayClient(broker, "run", feed.trace.markets, terms, signer, resume=resume)
        for fed, reports, results in self._due.rounds:
            for closed, due in zip(client.close_round(fed, reports), results, strict=True):
                require(
                    (closed.matches, closed.unmatched) == (due.matches, due.unmatched),
                    f"round {fed.number} of {due.market} is not as in one process",
                )
        client.end()
        self._evidence = {(market, n): packed for market, n, packed in client.evidence()}
        self._batches = list(client.batches())


def _trace():
    """Return sessions in which two sellers and three buyers come and go in each market."""
    draw, rows = random.Random(0), ["user,start,end,x,y,role,market"]
    for market in ("north", "south", "west"):
        for number, role in enumerate(["seller"] * 2 + ["buyer"] * 3):
            times = [f"2026-03-25 09:{draw.randint(*span):02}" for span in ((0, 8), (14, 24))]
            place = [str(draw.randint(1000, 1200)) for _ in "xy"]
            rows.append(",".join([f"{market}{number}", *times, *place, role, market]))
    return "\n".join(rows)
