import logging
import secrets
from contextlib import closing

import pytest
from kafka import KafkaAdminClient

from cdna.errors import ServiceError
from cdna_streams import Client
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.kafka.retention import check_topics, lacking
from cdna_streams.wire.topics import PUBLIC, Topic

DAY_MS = 86_400_000


@pytest.mark.parametrize(
    ("topic", "key", "found", "needed"),
    [
        (Topic.JOURNAL, "retention.ms", 7 * DAY_MS, 30 * DAY_MS),
        (Topic.JOURNAL, "retention.ms", 90 * DAY_MS, None),
        (Topic.JOURNAL, "retention.ms", -1, None),
        (Topic.JOURNAL, "cleanup.policy", "compact", "delete"),
        (Topic.RECORDS, "retention.ms", 900 * DAY_MS, -1),
        (Topic.BATCHES, "retention.bytes", 10**12, -1),
        (Topic.STATE, "cleanup.policy", "compact,delete", "compact"),
        (Topic.STATE, "segment.ms", 7 * DAY_MS, None),
        (Topic.BIDS, "message.timestamp.type", "CreateTime", "LogAppendTime"),
        (Topic.MATCHES, "retention.ms", 1, None),
    ],
)
def test_a_topic_lacks_only_what_falls_short(topic, key, found, needed):
    assert lacking(topic, {key: str(found)}) == ({key: str(needed)} if needed else {})


@pytest.mark.slow
def test_clients_make_public_topics_and_workers_warn_of_an_old_one(kafka, monkeypatch, caplog):
    config = Config(kafka=kafka, prefix=secrets.token_hex(4), partitions=1)
    monkeypatch.setenv("CDNA_PREFIX", config.prefix)
    monkeypatch.setenv("CDNA_PARTITIONS", "1")
    Client(kafka).close()
    with closing(KafkaAdminClient(bootstrap_servers=kafka)) as admin:
        made = {name for name in admin.list_topics() if name.startswith(config.prefix)}
        assert made == {f"{config.prefix}.{topic}" for topic in PUBLIC}
        admin.create_topics({f"{config.prefix}.records": {"num_partitions": 1}})
        admin.wait_for_topics([f"{config.prefix}.records"])
    with closing(Broker(config)) as broker:
        check_topics(broker)
        (warning,) = (each for each in caplog.records if each.name.startswith("cdna"))
        assert warning.remedy.endswith(f"{config.prefix}.records --add-config retention.ms=-1")

        def refused():
            raise ServiceError("not authorised")

        monkeypatch.setattr(broker, "topic_configs", refused)
        with caplog.at_level(logging.INFO, "cdna_streams"):
            check_topics(broker)
        assert caplog.messages[-1] == "the settings of some topics cannot be read"
