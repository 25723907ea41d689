"""A replay through Kafka workers.

The simulated devices run in this process, which also keeps a copy of the recorder's chain.
"""

import secrets
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing
from typing import NamedTuple

from cdna.documents.atomic import replacing
from cdna.runs.loop import ReplayLoop
from cdna.runs.outputs import Outputs
from cdna.runs.summary import ChainSummary
from cdna.simulation.feed import Feed
from cdna_app.replays.ledger_setup import OpenLedger
from cdna_ledger.chain.operator_key import development_key
from cdna_ledger.evidence.file import writing_evidence
from cdna_ledger.format.batches import Joiner
from cdna_streams.clients.replay_client import ReplayClient
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.wire.messages import Open
from cdna_streams.wire.topics import Topic

Services = AbstractContextManager[tuple[Config, Callable[[], None]]]
"""A context manager for a broker with workers.

It yields the configuration that reaches the broker, and a function that raises an error if one of
the services has died.
"""


class OverKafka(NamedTuple):
    """Runs a replay's markets on Kafka workers instead of in this process."""

    services: Services
    resume: bool
    private: bool
    """Whether the broker ends with the replay. If so, a resumed run is batched differently."""

    def new_run_name(self) -> str:
        """Return a name under which a new run is known on Kafka."""
        return f"run-{secrets.token_hex(8)}"

    def replay(
        self, loop: ReplayLoop, ledger: OpenLedger, outputs: Outputs, stack: ExitStack
    ) -> ChainSummary | None:
        """Run the loop through the workers, and collect the batches and rounds that they send."""
        client = self._connect(loop.feed, ledger, stack)
        joiner, chain = Joiner(), ledger.folder.chain
        if ledger.choice.location.kind == "embedded":
            # The file is kept only once it is complete, since a run that is resumed on another
            # broker is split into different batches.
            chain = stack.enter_context(replacing(chain))
        if recorder := stack.enter_context(ledger.recorder(chain, sends=False)):
            recorder.wait = client.listen

        def collect(*_: object) -> None:
            for archived in client.archived():
                outputs.add_packed(*archived)
            for evidence in client.evidence():
                keep(*evidence)
            for batch in client.batches():
                for round_ in joiner.add(batch):
                    outputs.add_records(round_)
                if recorder:
                    recorder.record(batch)

        with ExitStack() as files:
            if ledger.version >= 2:
                keep = files.enter_context(writing_evidence(ledger.folder.evidence))
            loop.run(client.close_round, [outputs.totals.add_round, collect])
            client.end()
            collect()
        return recorder.finish() if recorder else None

    def _connect(self, feed: Feed, ledger: OpenLedger, stack: ExitStack) -> ReplayClient:
        choice, run = ledger.choice, ledger.folder.manifest().stream
        assert run is not None
        config, check_services = stack.enter_context(self.services)
        kind, topics = choice.location.kind, [each for each in Topic if each != Topic.EVIDENCE]
        return ReplayClient(
            stack.enter_context(closing(Broker(config, topics))),
            run,
            feed.trace.markets,
            Open(
                feed.settings,
                feed.origin_s,
                kind,
                ledger.base,
                archive=True,
                ledger_version=ledger.version,
            ),
            (choice.key or development_key(), ledger.domain),
            resume=self.resume,
            check_services=check_services,
        )
