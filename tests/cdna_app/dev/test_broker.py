import os
import signal

import pytest

from cdna import ServiceError
from cdna_app.dev.broker import DevBroker
from cdna_app.dev.processes import listens
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from tests.support.command import start


def test_without_java_the_development_broker_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ServiceError, match=r"needs Java 17.*--kafka HOST:PORT"):
        DevBroker(tmp_path)


@pytest.mark.slow
def test_dev_kafka_makes_the_topics_and_stops_cleanly(kafka, tmp_path):
    with start("dev", "kafka", "--port", 0, env=os.environ | {"TMPDIR": str(tmp_path)}) as process:
        address = process.stdout.readline().strip()
        broker = Broker(Config(kafka=address, partitions=1))
        broker.close()
        process.send_signal(signal.SIGTERM)
    assert (broker.partitions, process.returncode) == (8, 0)
    assert not listens(int(address.removeprefix("127.0.0.1:")))
    assert list(tmp_path.iterdir()) == []
