"""Processes that take turns on one thread, in virtual time."""

import heapq
import random
from itertools import count

from greenlet import GreenletExit, greenlet

START_S = 1_800_000_000
"""The Unix time at which every simulation begins."""


class Process:
    """A program that runs until it sleeps. Once it is killed, its next sleep ends it."""

    def __init__(self, name, body):
        self.name, self.greenlet = name, greenlet(body)
        self.killed, self.paused_until_s = False, 0.0
        self.on_kill = []

    def kill(self):
        self.killed = True
        while self.on_kill:
            self.on_kill.pop()()


class Scheduler:
    """Runs processes and timers in the order of their times. It also stands in for `time`.

    Every random choice of a simulation comes from `random`, so one seed gives one schedule.
    """

    def __init__(self, seed):
        self.random, self.now_s = random.Random(seed), 0.0
        self.current = None
        self._queue, self._numbers, self._processes = [], count(), []

    def after(self, delay_s, action):
        """Call `action` later. It runs outside any process, so it must not sleep."""
        heapq.heappush(self._queue, (self.now_s + delay_s, next(self._numbers), action))

    def every(self, period_s, action):
        def repeat():
            action()
            self.after(period_s, repeat)

        self.after(period_s, repeat)

    def spawn(self, name, body):
        """Start a process. Only a timer or the caller of `run` may do this."""
        process = Process(name, body)
        self._processes.append(process)
        self.after(0, lambda: self._resume(process))
        return process

    def run(self, seconds):
        """Let this much time pass. An error that a process does not catch is raised here."""
        end_s = self.now_s + seconds
        while self._queue and self._queue[0][0] <= end_s:
            self.now_s, _, action = heapq.heappop(self._queue)
            action()
        self.now_s = end_s

    def close(self):
        for process in self._processes:
            process.killed, self.current = True, process
            process.greenlet.throw()

    def sleep(self, seconds):
        process = self.current
        if not process.killed:
            self.after(seconds, lambda: self._resume(process))
            process.greenlet.parent.switch()
        if process.killed:
            raise GreenletExit

    def monotonic(self):
        return 1000 + self.now_s

    perf_counter = monotonic

    def time(self):
        return START_S + self.now_s

    def time_ns(self):
        return START_S * 10**9 + int(self.now_s * 1e9)

    def _resume(self, process):
        if process.paused_until_s > self.now_s:
            resumed = (process.paused_until_s, next(self._numbers), lambda: self._resume(process))
            heapq.heappush(self._queue, resumed)
            return
        self.current = process
        process.greenlet.switch()
        self.current = None
