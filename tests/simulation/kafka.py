"""Kafka in memory, and a `Broker` that reaches it."""

from bisect import bisect_left
from collections import defaultdict
from operator import attrgetter

from cdna.errors import ServiceError
from cdna_streams.kafka.broker import Broker
from cdna_streams.wire.topics import Message, Topic
from tests.simulation.faults import Fault, Outages

CLIENTS_TOPICS = (Topic.BIDS, Topic.REPORTS)
_offset = attrgetter("offset")


class Kafka:
    """The partitions of all topics. Each function in `watchers` sees every new message."""

    def __init__(self, scheduler, faults):
        self.scheduler, self.faults = scheduler, faults
        self.outages = Outages(scheduler, faults, Fault.KAFKA_OUTAGE)
        self.linger_s = scheduler.random.choice([0.005, 0.5, 1.5])
        self.ends, self._logs = defaultdict(int), defaultdict(list)
        self.groups, self.watchers = {}, []
        self.written_s = 0.0
        scheduler.every(1, self._maybe_compact)

    def append(self, log, key, value):
        """Add a message. A client's may be sent twice, or lie among a transaction's markers."""
        self._append(log, key, value)
        if log.topic in CLIENTS_TOPICS:
            random = self.scheduler.random
            if self.faults.strikes(Fault.OFFSET_GAP):
                self.ends[log] += random.randint(1, 3)
            if self.faults.strikes(Fault.REPEATED_MESSAGE):
                self.scheduler.after(random.uniform(0, 4), lambda: self._append(log, key, value))

    def between(self, log, start, end):
        messages = self._logs[log]
        first, last = (bisect_left(messages, each, key=_offset) for each in (start, end))
        return messages[first:last]

    def _append(self, log, key, value):
        message = Message(log, self.ends[log], key, value, self.scheduler.time_ns() // 10**6)
        self._logs[log].append(message)
        self.ends[log] += 1
        self.written_s = self.scheduler.now_s
        for watcher in self.watchers:
            watcher(message)

    def _maybe_compact(self):
        if self.faults.strikes(Fault.COMPACTION):
            for log in sorted(log for log in self.ends if log.topic == Topic.STATE):
                newest = {message.key: message for message in self._logs[log]}
                self._logs[log] = sorted(newest.values(), key=_offset)


class SimulatedBroker(Broker):
    """One process's connection. What it sends arrives in order within a partition, at any time.

    If the process is killed, each partition gets only some of the first messages that were queued.
    """

    def __init__(self, kafka, config):
        self.config, self.partitions = config, config.partitions
        self._kafka, self._faults, self._scheduler = kafka, kafka.faults, kafka.scheduler
        self._process, self._random = kafka.scheduler.current, kafka.scheduler.random
        self._queues, self._positions = {}, {}
        self._process.on_kill.append(self.close)

    def send(self, output, log=None):
        self._faults.step()
        log = log or self.log_of(output.topic, output.key)
        if log not in self._queues:
            self._queues[log] = []
            self._transfer_later(log)
        self._queues[log].append((output.key.encode(), output.value))

    def flush(self):
        while waiting := [log for log, queue in self._queues.items() if queue]:
            log = self._random.choice(waiting)
            while self._queues.get(log):
                self._reach()
                self._transfer(log)
            # The order of a commit matters only at this moment, which chance would seldom hit.
            if any(self._queues.values()) and self._faults.strikes(Fault.KILL_IN_FLUSH):
                self._process.kill()
                self._faults.step()

    def first_offset(self, log):
        self._reach()
        return 0

    def end_offsets(self, logs):
        self._reach()
        return {log: self._kafka.ends[log] for log in sorted(logs)}

    def held_back(self, logs):
        return dict.fromkeys(self.end_offsets(logs), 0)

    def read(self, log, start, end):
        while start < end:
            self._reach()
            fetched = self._kafka.between(log, start, end)[: self._random.randint(1, 20)]
            yield from fetched
            start = fetched[-1].offset + 1 if fetched else end

    def follow(self, starts):
        self._positions = dict(sorted(starts.items()))

    def poll(self, timeout_s):
        self._faults.step()
        self._scheduler.sleep(self._random.uniform(0, timeout_s))
        messages = []
        for log, position in () if self._kafka.outages.ongoing else self._positions.items():
            self._positions[log] = self._kafka.ends[log]
            messages += self._kafka.between(log, position, self._positions[log])
        return messages

    def workers(self, role):
        self._reach()
        return len(self._kafka.groups[role].members)

    def close(self):
        for queue in self._queues.values():
            kept = self._random.choice([0, self._random.randint(0, len(queue))])
            if kept < len(queue):
                self._faults.note("lost_send")
                del queue[kept:]

    def _reach(self):
        """Take the time of a request, and wait for the end of an outage as a real client does."""
        self._faults.step()
        deadline_s = self._scheduler.now_s + self.config.patience_s
        while self._kafka.outages.ongoing:
            if self._scheduler.now_s > deadline_s:
                raise ServiceError("Kafka cannot be reached.")
            self._scheduler.sleep(0.5)

    def _transfer_later(self, log):
        """Have the producer's own thread send the queue, unless a flush comes first."""
        longest_s = 4 if self._faults.strikes(Fault.SLOW_SEND) else self._kafka.linger_s
        self._scheduler.after(self._random.uniform(0, longest_s), lambda: self._on_timer(log))

    def _on_timer(self, log):
        paused = self._process.paused_until_s > self._scheduler.now_s
        if self._kafka.outages.ongoing or paused:
            self._scheduler.after(0.5, lambda: self._on_timer(log))
            return
        if self._queues[log] and self._process.killed:
            self._faults.note("send_after_death")
        self._transfer(log)
        if self._queues[log]:
            self._transfer_later(log)
        else:
            del self._queues[log]

    def _transfer(self, log):
        """Move the first messages of a queue, or all of them, to their partition."""
        queue = self._queues.get(log, [])
        count = self._random.randint(1, 2 * len(queue) + 1)
        for key, value in queue[:count]:
            self._kafka.append(log, key, value)
        del queue[:count]
