"""Apache Kafka for development: one KRaft node on loopback, run from jars that Maven fetches."""

import base64
import shutil
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path

from cdna.errors import ServiceError
from cdna_app.cache import cached
from cdna_app.dev.processes import LOOPBACK, ChildProcess, free_port, listens

KAFKA_VERSION = "4.3.1"
_ARTIFACTS = (f"org.apache.kafka:kafka_2.13:{KAFKA_VERSION}", "org.slf4j:slf4j-simple:1.7.36")
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_JAVA_OPTIONS = (
    "-Xmx1g",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",  # A broker that is killed would leave this file in /tmp.
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
)


class DevBroker:
    """A one-node Kafka broker that keeps its data in `folder`, and reuses any that it finds there.

    Port 0 takes any free port. `tell` receives progress messages, and `properties` override the
    default server properties.
    """

    def __init__(
        self,
        folder: Path,
        port: int = 0,
        tell: Callable[[str], None] = lambda news: None,
        properties: Mapping[str, object] | None = None,
    ) -> None:
        self._folder, self.port = folder.resolve(), free_port(port)
        java = _program("java", "Java 17 or later")
        jars = cached(f"kafka-{KAFKA_VERSION}", lambda target: _fetch_jars(target, tell))
        self._java = (java, *_JAVA_OPTIONS, f"-Djava.io.tmpdir={self._folder}", "-cp", jars / "*")
        self._properties = self._defaults() | dict(properties or {})

    @property
    def address(self) -> str:
        """The HOST:PORT that clients connect to."""
        return f"{LOOPBACK}:{self.port}"

    def start(self) -> ChildProcess:
        """Start the broker, formatting its storage the first time, and wait until it listens."""
        self._folder.mkdir(parents=True, exist_ok=True)
        file, log = self._folder / "server.properties", self._folder / "kafka.log"
        file.write_text("".join(f"{k}={_escaped(v)}\n" for k, v in self._properties.items()))
        if not (self._folder / "data/meta.properties").exists():
            cluster = base64.urlsafe_b64encode(b"\0" + uuid.uuid4().bytes[1:]).decode().rstrip("=")
            tool = ("kafka.tools.StorageTool", "format", "--cluster-id", cluster, "--config", file)
            ChildProcess(
                "Kafka's storage tool, which needs Java 17,", (*self._java, *tool), log
            ).finish()
        child = ChildProcess("Kafka", (*self._java, "kafka.Kafka", file), log)
        child.wait_until(lambda: listens(self.port))
        return child

    def _defaults(self) -> dict[str, object]:
        controller = f"{LOOPBACK}:{free_port()}"
        return {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"CLIENTS://{self.address},CONTROLLER://{controller}",
            "listener.security.protocol.map": "CLIENTS:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "inter.broker.listener.name": "CLIENTS",
            "log.dirs": self._folder / "data",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.max.timeout.ms": 10_000,  # An open transaction holds up its partition.
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "broker.session.timeout.ms": 4000,
            "broker.heartbeat.interval.ms": 500,
            "log.index.size.max.bytes": 2**18,
            "log.cleaner.dedupe.buffer.size": 2**22,
        }


def _escaped(value: object) -> str:
    """Escape a value for a properties file, which Java reads as Latin-1 with Unicode escapes."""
    units = str(value).encode("utf-16-be")
    codes = (int.from_bytes(units[at : at + 2]) for at in range(0, len(units), 2))
    return "".join(chr(c) if 32 <= c < 127 and chr(c) != "\\" else f"\\u{c:04x}" for c in codes)


def _program(command: str, name: str) -> str:
    """Return the path of `command`, or raise an error that says the broker needs `name`."""
    if path := shutil.which(command):
        return path
    raise ServiceError(
        f"a development broker needs {name}, and {command} is not on the PATH. Install it (on "
        "Debian: apt install default-jre-headless maven), or pass --kafka HOST:PORT to use "
        "a broker that is running."
    )


def _fetch_jars(folder: Path, tell: Callable[[str], None]) -> None:
    maven = _program("mvn", "Maven to fetch Kafka")
    tell(f"Fetching Apache Kafka {KAFKA_VERSION} with Maven, this once.")
    template = "<groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>"
    wanted = "".join(
        f"<dependency>{template.format(*a.split(':'))}</dependency>" for a in _ARTIFACTS
    )
    (folder / "pom.xml").write_text(
        f"<project><modelVersion>4.0.0</modelVersion>{template.format('cdna', 'broker', 1)}"
        f"<dependencies>{wanted}</dependencies></project>"
    )
    options = ("-q", "-B", "-f", folder / "pom.xml", f"-DoutputDirectory={folder}")
    ChildProcess("Maven", (maven, *options, _COPY_JARS), folder / "maven.log").finish()
