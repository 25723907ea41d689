"""A broker in memory and a clock that a test moves, for runners that need no real Kafka."""

import time
from collections import Counter, defaultdict

from cdna.errors import ServiceError
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.wire.topics import Message


class MemoryBroker(Broker):
    """Delivers each message at once. A test sets `firsts`, `ends`, `held` and `up` as it likes."""

    def __init__(self, **config):
        self.config = Config(kafka="memory:1", **{"partitions": 2} | config)
        self.partitions, self.up = self.config.partitions, True
        self.logs, self.members = defaultdict(list), Counter()
        self.firsts, self.ends, self.held = Counter(), Counter(), Counter()

    def send(self, output, log=None, **fields):
        log = log or self.log_of(output.topic, output.key)
        where = (log, self.ends[log], output.key.encode())
        self.logs[log].append(Message(*where, output.value, int(time.time() * 1000), **fields))
        self.ends[log] += 1

    def flush(self):
        if not self.up:
            raise ServiceError("Kafka is down.")

    def first_offset(self, log):
        return self.firsts[log]

    def end_offsets(self, logs):
        self.flush()
        return {log: self.ends[log] for log in logs}

    def held_back(self, logs):
        return {log: self.held[log] for log in logs}

    def read(self, log, start, end):
        return (m for m in self.logs[log] if max(start, self.firsts[log]) <= m.offset < end)

    def workers(self, role):
        return self.members[role]

    def close(self):
        pass


class Clock:
    """Takes the place of the `time` module in the named modules."""

    def __init__(self, monkeypatch, *modules):
        self.now_s = 1_800_000_000.0
        for module in modules:
            monkeypatch.setattr(f"cdna_streams.{module}.time", self)

    def time(self):
        return self.now_s

    monotonic = time

    def sleep(self, seconds):
        self.now_s += seconds
