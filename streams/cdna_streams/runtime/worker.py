"""A worker: a Faust application that feeds its share of the partitions to a stage."""

import asyncio
import gc
import logging
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import faust

from cdna.errors import ServiceError
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.kafka.faust_transport import Transport, record_of
from cdna_streams.kafka.retention import check_topics
from cdna_streams.runtime.health import serve_health
from cdna_streams.runtime.partitions import PartitionManager
from cdna_streams.runtime.runner import StageFactory
from cdna_streams.wire.topics import Message, Topic

_TICK_S = 0.02
_STOP_S = 10
logger = logging.getLogger(__name__)


def run_worker(
    broker: Broker, role: str, topics: Sequence[Topic], make_stage: StageFactory
) -> None:
    """Run a stage on this worker's share of the partitions of `topics`, until SIGTERM or SIGINT.

    An unexpected error ends the worker, so that no message is skipped.
    """
    check_topics(broker)
    gc.freeze()  # Otherwise every full garbage collection would scan all imported objects.
    manager = PartitionManager(broker, make_stage)
    with (
        serve_health(broker.config.listen, role, lambda: manager.trouble) as address,
        ThreadPoolExecutor(1, "stage") as thread,
    ):
        logger.info("starting", extra={"role": role, "health": f"http://{address}/health"})
        asyncio.run(_Worker(broker, role, manager, thread).run(topics))
    logger.info("stopped")


class _Worker:
    """Connects Faust's event loop to the partition manager, which runs on a thread of its own."""

    def __init__(
        self, broker: Broker, role: str, manager: PartitionManager, thread: ThreadPoolExecutor
    ) -> None:
        self._broker, self._role, self._manager, self._thread = broker, role, manager, thread
        self._failure: BaseException | None = None

    async def run(self, topics: Sequence[Topic]) -> None:
        """Consume `topics` until the worker stops, then raise the first failure, if any."""
        app = self._app(topics)
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._manager.stopping.set)
        starting = asyncio.create_task(app.start())
        while not self._manager.stopping.is_set():
            await self._on_thread(self._manager.tick)
            await asyncio.sleep(_TICK_S)
            if cause := app.crash_reason or (starting.done() and starting.exception()):
                self._fail(ServiceError(f"Faust has failed: {cause!r}."))
        starting.cancel()
        if self._failure is None:
            await asyncio.get_running_loop().run_in_executor(self._thread, self._manager.end)
        with suppress(Exception):  # Leaving the group only spares the others a session timeout.
            await asyncio.wait_for(app.stop(), _STOP_S)
        if self._failure:
            raise self._failure

    def _app(self, topics: Sequence[Topic]) -> Any:
        """Build the Faust application that passes messages and assignments to the manager."""
        broker = self._broker
        app = faust_app(broker.group(self._role), broker.config)
        app.transport = Transport(app.conf.broker_consumer, app)

        async def feed(stream: Any) -> None:
            async for event in stream.events():
                log = broker.log(event.message.topic, event.message.partition)
                record, gap = record_of(event.message)
                if gap:
                    await self._on_thread(broker.note_gap, log, gap)
                await self._on_thread(self._manager.take, Message(log, *record))

        async def assign(_: object, partitions: Any, **__: object) -> None:
            logs = [broker.log(each.topic, each.partition) for each in partitions]
            self._thread.submit(self._guarded, self._manager.assign, logs)

        source = app.topic(
            *map(broker.name, topics), key_type=bytes, value_type=bytes, allow_empty=True
        )
        app.agent(source, name=self._role)(feed)
        app.on_partitions_assigned.connect(assign, weak=False)
        app.finalize()
        return app

    async def _on_thread(self, work: Callable[..., None], *arguments: object) -> None:
        await asyncio.wrap_future(self._thread.submit(self._guarded, work, *arguments))

    def _guarded(self, work: Callable[..., None], *arguments: object) -> None:
        """Call `work` unless the worker is stopping, and stop the worker if it raises.

        Faust must not see the error, because it would log it and go on with the next message.
        """
        try:
            if not self._manager.stopping.is_set():
                work(*arguments)
        except Exception as error:
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        self._manager.stopping.set()


class _DisklessApp(faust.App):
    """A Faust application that writes nothing to disk."""

    def _create_directories(self) -> None:
        """Create no directories: Faust needs them only for tables, and the workers use none."""


def faust_app(group: str, config: Config) -> Any:
    """Return a Faust application in consumer group `group` that reads messages as raw bytes.

    It creates no topics and serves no web view.
    """
    credentials: Any = config.ssl_context()
    if config.sasl_username:
        credentials = faust.SASLCredentials(
            username=config.sasl_username,
            password=config.sasl_password,
            mechanism=config.sasl_mechanism,
            ssl_context=credentials,
        )
    options = {
        "broker": [f"kafka://{server}" for server in config.kafka.split(",")],
        "broker_credentials": credentials,
        "broker_session_timeout": config.session_timeout_s,
        "broker_heartbeat_interval": min(config.session_timeout_s / 4, 1),
        "broker_request_timeout": max(90, config.session_timeout_s),
        "key_serializer": "raw",
        "value_serializer": "raw",
        "stream_buffer_maxsize": 256,
        "stream_recovery_delay": 0,
        "stream_wait_empty": False,
        "table_standby_replicas": 0,
        "topic_allow_declare": False,
        "topic_disable_leader": True,
        "web_enabled": False,
    }
    return _DisklessApp(group, **options)
