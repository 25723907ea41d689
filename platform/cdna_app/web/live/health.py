"""Whether Kafka and the workers are there, and how far behind the workers are."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import closing
from http.client import HTTPConnection, HTTPException

import msgspec

from cdna.errors import CdnaError
from cdna_app.web.live import limits
from cdna_app.web.live.answers import Health, RoleHealth
from cdna_app.web.live.kafka_thread import KafkaThread
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config, host_and_port
from cdna_streams.runtime.checkpoints import Checkpoints
from cdna_streams.wire.topics import LOGS, PUBLIC, TOPICS_OF_ROLE, Log, Topic

_FRESH_S = 2.0
_WORKER_S, _WORKER_BYTES = 2.0, 2**20


class _WorkersAnswer(msgspec.Struct):
    """What a worker's `/health` returns. Release 1 gives no role."""

    ok: bool
    trouble: str | None = None
    role: str | None = None


class HealthCheck:
    """Asks Kafka about the workers' groups, and asks the workers at `addresses` themselves."""

    def __init__(self, config: Config, addresses: Sequence[str]) -> None:
        self._kafka = config.kafka
        self._servers = {address: host_and_port(address) for address in addresses}
        self._roles: dict[str, str] = {}
        self._saved: dict[Log, tuple[int, int]] = {}
        self._check: asyncio.Task[Health] | None = None
        self._stale_at = 0.0
        # Lag has its own connection, since it takes longer to find and needs more rights.
        self._workers = KafkaThread(config, PUBLIC, _count_workers, limits.HEALTH_S)
        self._lags = KafkaThread(config, (*LOGS, Topic.STATE), self._find_lags, limits.HEALTH_S)

    async def current(self) -> Health:
        """Return the result of the current check, or of a new one if that is stale."""
        if self._check is None or (self._check.done() and time.monotonic() >= self._stale_at):
            self._check = asyncio.create_task(self._checked())
        return await asyncio.shield(self._check)

    def close(self) -> None:
        """Close the connections to Kafka."""
        self._workers.close()
        self._lags.close()

    async def _checked(self) -> Health:
        (workers, outage), (lags, _), troubles = await asyncio.gather(
            _figures(self._workers),
            _figures(self._lags),
            asyncio.gather(*map(self._trouble_at, self._servers)),
        )
        by_role: dict[str, list[str]] = {role: [] for role in TOPICS_OF_ROLE}
        for address, trouble in zip(self._servers, troubles, strict=True):
            if trouble:
                by_role.setdefault(self._roles.get(address, "worker"), []).append(trouble)
        items = [RoleHealth(role="kafka", ok=not outage, trouble=outage)]
        for role, lines in by_role.items():
            if outage:
                lines.insert(0, "Its state is unknown while Kafka does not answer.")
            elif workers.get(role) == 0:
                command = f"cdna worker {role} --kafka {self._kafka}"
                lines.insert(0, f"No {role} worker is running. Start one with {command}.")
            items.append(
                RoleHealth(
                    role=role,
                    ok=not lines,
                    workers=workers.get(role),
                    lag=lags.get(role),
                    trouble="\n".join(lines) or None,
                )
            )
        self._stale_at = time.monotonic() + _FRESH_S
        return Health(ok=all(item.ok for item in items), items=items)

    async def _trouble_at(self, address: str) -> str | None:
        """Return what is wrong with the worker at `address`, and remember its role."""
        try:
            asking = asyncio.to_thread(_ask_worker, *self._servers[address])
            answer = await asyncio.wait_for(asking, limits.HEALTH_S)
        except (OSError, HTTPException, ValueError, msgspec.DecodeError):
            return f"No worker answers at {address}. Start one with --listen {address}."
        if answer.role in TOPICS_OF_ROLE:
            self._roles[address] = answer.role
        return None if answer.ok else f"{address}: {answer.trouble}"

    def _find_lags(self, broker: Broker, requests: list[None]) -> list[dict[str, int]]:
        """Count each role's messages beyond its checkpoints, which alone say where work stands."""
        ends = broker.end_offsets(Log(topic, n) for topic in LOGS for n in range(broker.partitions))
        lags = {
            role: sum(self._lag(broker, log, end) for log, end in ends.items() if log.topic in read)
            for role, read in TOPICS_OF_ROLE.items()
        }
        return [lags] * len(requests)

    def _lag(self, broker: Broker, log: Log, end: int) -> int:
        revision, offset = self._saved.get(log, (0, 0))
        checkpoints = Checkpoints(broker, log)
        if offset != end and (latest := checkpoints.revision()) != revision:
            offset, _ = checkpoints.newest() or (0, b"")
            self._saved[log] = latest, offset
        return max(end - offset, 0)


def _count_workers(broker: Broker, requests: list[None]) -> list[dict[str, int]]:
    return [{role: broker.workers(role) for role in TOPICS_OF_ROLE}] * len(requests)


async def _figures(thread: KafkaThread[None, dict[str, int]]) -> tuple[dict[str, int], str | None]:
    """Return a figure for each role, or else no figures and the reason."""
    try:
        return await thread.ask(None), None
    except CdnaError as error:
        return {}, str(error)


def _ask_worker(host: str, port: int) -> _WorkersAnswer:
    with closing(HTTPConnection(host, port, timeout=_WORKER_S)) as connection:
        connection.request("GET", "/health")
        body = connection.getresponse().read(_WORKER_BYTES)
    return msgspec.json.decode(body, type=_WorkersAnswer)
