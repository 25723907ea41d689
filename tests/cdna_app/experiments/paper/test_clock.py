import time
from itertools import count

import pytest

from cdna_app.experiments.paper import reconfiguration
from cdna_app.experiments.paper.clock import Clock, clock, usable_clock


@pytest.mark.parametrize(
    ("tick_s", "name"), [(1e-6, "CPU time"), (0.0156, "wall time"), (0, "wall time")]
)
def test_a_cpu_clock_is_used_only_if_it_can_time_a_repair(tick_s, name):
    readings = count()
    assert usable_clock(lambda: next(readings) // 10 * tick_s).name == name


def test_time_spent_waiting_is_not_counted():
    if clock().name != "CPU time":
        pytest.skip("this machine's CPU clock is too coarse")
    assert clock().timed(lambda: time.sleep(0.05))[1] < 0.025


@pytest.mark.slow
def test_an_interruption_of_one_repeat_changes_no_time(monkeypatch):
    readings = count()
    interrupted = Clock("CPU time", lambda: (now := next(readings)) + 1000 * min(now, 20))
    monkeypatch.setattr(reconfiguration, "clock", lambda: interrupted)
    found = reconfiguration.run(0, repeats=2)
    assert {each for key in found if "seconds" in key for each in found[key]} == {1}
