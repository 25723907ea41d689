"""The replay loop. A replay in one process, a replay over Kafka and the trust bench all run it."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from cdna.model.events import Report
from cdna.runs.sinks import ReplayedRound, Result, RoundSink
from cdna.simulation.delivery import simulate_delivery
from cdna.simulation.feed import Feed, FeedRound

Reports = Mapping[str, Sequence[Report]]
"""Each market's reports on the matches of the previous round."""
CloseRound = Callable[[FeedRound, Reports], Iterable[Result]]
"""A function that sends a round's reports and orders to the markets, and returns their results."""


class ReplayLoop(NamedTuple):
    """The loop that sends a feed to its markets, one round at a time."""

    feed: Feed
    speed: float | None = None
    """How many times faster than real time to run. Rounds with nobody present take no time."""
    on_progress: Callable[[int, int], None] = lambda done, total: None

    def run(self, close_round: CloseRound[Result], sinks: Sequence[RoundSink[Result]]) -> None:
        """Close every round, simulate its deliveries and reports, and pass it to the `sinks`."""
        feed, reports = self.feed, dict[str, list[Report]]()
        total, began = len(feed), time.monotonic()
        for done, fed in enumerate(feed):
            if self.speed:
                due = began + done * feed.settings.round_s / self.speed
                time.sleep(max(due - time.monotonic(), 0))
            sent, reports = reports, {}
            for result in close_round(fed, sent):
                market, matches = result.market, result.matches
                delivery = simulate_delivery(feed.population, feed.settings, matches, fed.time_s)
                reports[market] = feed.devices.signed(market, matches, delivery.reports(matches))
                for sink in sinks:
                    sink(ReplayedRound(fed, result, delivery))
            if done == 0:
                began = time.monotonic()  # The first round also waits for workers and kernels.
            self.on_progress(done + 1, total)
