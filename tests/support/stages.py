"""The three stages wired together by hand, for tests of their logic alone."""

import json
from collections import Counter, defaultdict, deque

from cdna.settings import Settings
from cdna_streams.stages.intake import Intake
from cdna_streams.stages.market import Markets
from cdna_streams.stages.recorder import Recorder
from cdna_streams.topics import Log, Message, Output, Topic

BID = {"type": "bid", "user": "ana", "x": 0, "y": 0}
OFFER = {"type": "offer", "user": "kiosk", "x": 90, "y": 0}


def request(*events, **envelope):
    return json.dumps({"version": 1, **envelope, "events": events}).encode()


class Chains:
    up = True

    def confirm(self, run, ledger, pending):
        return pending[-1].sequence + 1 if self.up else 0


class Pipeline:
    """Rounds last 10 s. With `forgetful`, each stage is saved and made anew before each message."""

    def __init__(self, rounds_ahead=16, saved=(None, None), forgetful=False):
        self.chains, self.now_s = Chains(), 1000
        self._makers = {
            Topic.JOURNAL: lambda saved: Markets(saved, Settings(round_s=10), rounds_ahead),
            Topic.RECORDS: lambda saved: Recorder(saved, self.chains, flush_s=0),
        }
        self.stages = {t: make(s) for (t, make), s in zip(self._makers.items(), saved, strict=True)}
        self._offsets, self._forgetful = Counter(), forgetful
        self.written = defaultdict(list)

    def send(self, value, topic=Topic.BIDS):
        self.deliver([Output(topic, "", value)])
        self.wait(0)

    def wait(self, seconds):
        self.now_s += seconds
        for _ in range(3):
            for topic in self._makers:
                self.deliver(self.stages[topic].due(self.now_s))

    def deliver(self, outputs):
        queue = deque(outputs)
        while queue:
            topic, key, value = queue.popleft()
            message = Message(Log(topic, 0), self._offsets[topic], key.encode(), value)
            self._offsets[topic] += 1
            self.written[topic].append(value)
            if topic in (Topic.BIDS, Topic.REPORTS):
                queue += Intake().take(message)
            elif topic in self.stages:
                if self._forgetful:
                    self.stages[topic] = self._makers[topic](self.stages[topic].save())
                queue += self.stages[topic].take(message)

    def read(self, topic):
        return [json.loads(value) for value in self.written[topic]]

    def reasons(self):
        return [rejection["reason"] for rejection in self.read(Topic.REJECTED)]

    def matches(self):
        events = (event for result in self.read(Topic.MATCHES) for event in result["events"])
        return [(e["round"], e["buyer"]) for e in events if e["type"] == "match"]
