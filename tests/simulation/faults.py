"""The kinds of fault, and the seeded choice of when each one strikes."""

from collections import Counter
from enum import Enum, unique

LONGEST_S = 10
"""The longest that a pause or an outage lasts."""


@unique
class Fault(Enum):
    """Each kind of fault, with its usual chance and the occasion on which it may strike."""

    KILL = 0.004, "a call to Kafka or to the node"
    KILL_IN_FLUSH = 0.15, "a flush that has finished one partition, but not all"
    PAUSE = 0.002, "a call to Kafka or to the node"
    STOP = 0.002, "a turn of a worker"
    REBALANCE = 0.03, "a second, in each consumer group"
    SKIPPED_DELIVERY = 0.05, "a message that Faust delivers"
    REPEATED_DELIVERY = 0.03, "a message that Faust delivers"
    REPEATED_MESSAGE = 0.1, "a client's message"
    OFFSET_GAP = 0.15, "a client's message"
    SLOW_SEND = 0.05, "a transfer from a producer to a partition"
    COMPACTION = 0.2, "a second"
    KAFKA_OUTAGE = 0.025, "a second"
    NODE_OUTAGE = 0.02, "a second"
    LAGGING_ANSWER = 0.04, "a request to the node"
    NEXT_BLOCK_ANSWER = 0.1, "a request for the state at a block"
    RATE_LIMIT = 0.005, "a request to the node"
    LOST_ANSWER = 0.01, "a request to the node"
    DROPPED_TRANSACTION = 0.15, "a transaction that waits for a block"
    DELAYED_TRANSACTION = 0.25, "a transaction that waits for a block"
    REORGANISATION = 0.2, "a block"

    def __init__(self, chance, occasion):
        self.chance = chance


class Faults:
    """Decides whether a fault strikes, until `active` is cleared, and counts those that did.

    Each seed turns some kinds off and makes others common, since a fault that strikes all the time
    can hide the effects of another.
    """

    def __init__(self, scheduler, tell):
        self._scheduler, self._random, self._tell = scheduler, scheduler.random, tell
        self._chances = {each: each.chance * self._random.choice([0, 1, 1, 3]) for each in Fault}
        self.active, self.counts = True, Counter()

    def strikes(self, fault, weight=1):
        struck = self.active and self._random.random() < weight * self._chances[fault]
        if struck:
            self.note(fault.name.lower())
        return struck

    def note(self, what):
        """Count a fault or one of its effects."""
        self.counts[what] += 1
        self.tell(what)

    def tell(self, what):
        process = self._scheduler.current
        self._tell(f"{self._scheduler.now_s:8.3f} s  {process.name if process else '':12} {what}")

    def step(self, weight=1):
        """Let others run for the time of one call, before which this process may die or pause."""
        scheduler, process = self._scheduler, self._scheduler.current
        if not process.killed and self.strikes(Fault.KILL, weight):
            process.kill()
        elif not process.killed and self.strikes(Fault.PAUSE, weight):
            process.paused_until_s = scheduler.now_s + self._random.uniform(0.5, LONGEST_S)
        scheduler.sleep(self._random.uniform(0, 0.004))


class Outages:
    """Takes a service down now and then."""

    def __init__(self, scheduler, faults, fault):
        self._scheduler, self._faults, self._fault = scheduler, faults, fault
        self._until_s = 0.0
        scheduler.every(1, self._maybe_begin)

    @property
    def ongoing(self):
        return self._scheduler.now_s < self._until_s

    def _maybe_begin(self):
        if self._faults.strikes(self._fault):
            self._until_s = self._scheduler.now_s + self._scheduler.random.uniform(0.5, LONGEST_S)
