"""Real workers on a real broker, with a topic prefix of their own."""

import json
import secrets
from contextlib import ExitStack

import tomli_w

from cdna_app.dev.cluster import start_worker
from cdna_streams.kafka.broker import ROLES, Broker
from cdna_streams.kafka.config import load_config
from cdna_streams.wire.topics import Log
from tests.support.command import wait_for


class Cluster(ExitStack):
    def __init__(self, kafka, folder, *market_options, **config):
        super().__init__()
        self.folder, self.file, self.workers = folder, folder / "config.toml", {}
        self._options = {"market": market_options}
        quick = {"partitions": 4, "session_timeout_s": 3, "checkpoint_s": 0.5, "flush_s": 0.2}
        own = {"kafka": kafka, "prefix": secrets.token_hex(4), "data": str(folder / "chains")}
        self.file.write_text(tomli_w.dumps(quick | own | {"patience_s": 90} | config))
        self.config = load_config(self.file)
        self.broker = Broker(self.config)
        self.callback(self.broker.close)
        self.replay_options = ("--kafka", kafka, "--config", self.file, "--json")

    def start(self, role, name=None):
        name = name or role
        log = self.folder / f"{name}.log"
        log.write_text("")
        worker = start_worker(role, log, {"config": self.file}, *self._options.get(role, ()))
        self.callback(worker.kill)
        self.workers[name] = worker
        return worker

    def start_all(self):
        for role in ROLES:
            self.start(role)
        for role in ROLES:
            self.logged(role, "assigned")
        return self

    def logged(self, name, message):
        """Wait for the worker to log `message`, and return the line."""

        def found():
            self.workers[name].check()
            *whole, _ = self.workers[name].log.read_text().split("\n")
            return next(
                (line for line in map(json.loads, whole) if line["message"] == message), None
            )

        return wait_for(found)

    def ends(self, topic):
        return self.broker.end_offsets(Log(topic, n) for n in range(self.broker.partitions))

    def count(self, topic):
        return sum(self.ends(topic).values())

    def messages(self, topic):
        return [m for log, end in self.ends(topic).items() for m in self.broker.read(log, 0, end)]
