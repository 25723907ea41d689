"""Workers, and what Faust and a consumer group do for them."""

from itertools import count

from cdna.errors import ServiceError
from cdna_streams.runtime.partitions import PartitionManager
from cdna_streams.wire.topics import Log
from tests.simulation.faults import Fault
from tests.simulation.kafka import SimulatedBroker


class Group:
    """A consumer group, which keeps `size` workers running and shares the partitions among them.

    `stages` takes a worker's broker, and returns the factory of its stages.
    """

    def __init__(self, kafka, config, role, topics, stages, size):
        self.kafka, self.config, self._stages = kafka, config, stages
        self._scheduler, self._role, self._numbers = kafka.scheduler, role, count()
        self._logs = [Log(topic, n) for topic in topics for n in range(config.partitions)]
        self.members, self.owners = {}, {}
        """When each member was last heard from, and the member that each partition is given to."""
        self._managers = {}
        kafka.groups[role] = self
        self._scheduler.every(1, self._check)
        for _ in range(size):
            self._start()

    def alarms(self):
        """Yield what each member that has a partition would say at `/health`, if it is unwell."""
        for process in dict.fromkeys(self.owners.values()):
            if trouble := self._managers[process].trouble:
                yield f"{process.name} still has an alarm: {trouble}"

    def heartbeat(self, process):
        joins = process not in self.members
        self.members[process] = self._scheduler.now_s
        if joins:
            self._rebalance()

    def leave(self, process):
        self.members.pop(process, None)
        self._rebalance()

    def _start(self):
        name = f"{self._role}-{next(self._numbers)}"
        process = self._scheduler.spawn(name, self._work)
        delay_s = self._scheduler.random.uniform(0, 3)
        process.on_kill.append(lambda: self._scheduler.after(delay_s, self._start))

    def _work(self):
        process, broker = self._scheduler.current, SimulatedBroker(self.kafka, self.config)
        try:
            manager = self._managers[process] = PartitionManager(broker, self._stages(broker))
        except ServiceError:  # A worker refuses to start without its node, and is started again.
            self.kafka.faults.note("refused_start")
        else:
            Worker(self, process, manager).run()
            self.leave(process)
        process.kill()

    def _check(self):
        oldest_s = self._scheduler.now_s - self.config.session_timeout_s
        for process in [each for each, heard_s in self.members.items() if heard_s < oldest_s]:
            self.leave(process)
        if self.kafka.faults.strikes(Fault.REBALANCE):
            self._rebalance()

    def _rebalance(self):
        members, random = list(self.members), self._scheduler.random
        self.owners = {log: random.choice(members) for log in self._logs if members}


class Worker:
    """Feeds a `PartitionManager` as Faust does: it skips, repeats, and learns of changes late."""

    def __init__(self, group, process, manager):
        self._group, self._process, self._kafka = group, process, group.kafka
        self._faults, self._scheduler = group.kafka.faults, group.kafka.scheduler
        self._random, self._positions = self._scheduler.random, {}
        self._manager = manager

    def run(self):
        while not self._faults.strikes(Fault.STOP):
            if not self._kafka.outages.ongoing:
                if self._random.random() < 0.5 or not self._faults.active:
                    self._follow_group()
                self._deliver()
            self._manager.tick()
            self._faults.step(weight=0.2)
            self._scheduler.sleep(self._random.uniform(0.02, 0.4))
        self._manager.end()

    def _follow_group(self):
        self._group.heartbeat(self._process)
        mine = [log for log, owner in self._group.owners.items() if owner is self._process]
        if mine != list(self._positions):
            # Faust's committed offset may lie before the checkpoint or after it.
            committed = {log: self._random.randint(0, self._kafka.ends[log]) for log in mine}
            self._positions = {log: self._positions.get(log, committed[log]) for log in mine}
            self._manager.assign(mine)

    def _deliver(self):
        for log, position in self._positions.items():
            self._positions[log] = end = self._kafka.ends[log]
            for message in self._kafka.between(log, position, end):
                if self._faults.strikes(Fault.SKIPPED_DELIVERY):
                    continue
                if self._faults.strikes(Fault.REPEATED_DELIVERY):
                    self._positions[log] = self._random.randint(0, message.offset)
                if self._group.owners.get(log) not in (self._process, None):
                    self._faults.note("delivery_to_former_owner")
                self._manager.take(message)
