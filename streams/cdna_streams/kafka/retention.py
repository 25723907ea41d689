"""Warns of topics whose settings would lose messages, or let clients choose their timestamps."""

import logging
from collections.abc import Mapping

from cdna.errors import ServiceError
from cdna_streams.kafka.broker import Broker
from cdna_streams.wire.topics import CONFIGS, Topic

logger = logging.getLogger(__name__)


def check_topics(broker: Broker) -> None:
    """Log a warning, with the command that mends it, for each topic that has less than it needs."""
    try:
        configs = broker.topic_configs()
    except ServiceError:
        configs = {}
    if unknown := [broker.name(topic) for topic in CONFIGS if not configs.get(topic)]:
        logger.info("the settings of some topics cannot be read", extra={"topics": unknown})
    for topic, found in configs.items():
        if needed := lacking(topic, found):
            name, changes = broker.name(topic), ",".join(map("=".join, needed.items()))
            remedy = (
                f"kafka-configs.sh --bootstrap-server {broker.config.kafka} --alter "
                f"--entity-type topics --entity-name {name} --add-config {changes}"
            )
            extra = {"topic": name, "has": {key: found[key] for key in needed}, "remedy": remedy}
            logger.warning("a topic lacks a setting that it needs", extra=extra)


def lacking(topic: Topic, found: Mapping[str, str]) -> dict[str, str]:
    """Return the settings that `topic` needs, and that those in `found` fall short of."""
    return {
        key: needed
        for key, needed in CONFIGS.get(topic, {}).items()
        if key in found and not _suffices(key, found[key], needed)
    }


def _suffices(key: str, found: str, needed: str) -> bool:
    if key.startswith("retention."):  # A negative limit means that there is none.
        return int(found) < 0 or 0 <= int(needed) <= int(found)
    return found == needed or key == "segment.ms"  # Longer segments only delay compaction.
