"""The replay loop. A replay in one process, a replay over Kafka and the trust bench all run it."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from cdna.engine import ClosedRound, RoundResult
from cdna.errors import InputError
from cdna.model.events import Report
from cdna.model.records import Trade
from cdna.runs.sinks import ReplayedRound, Result, RoundSink
from cdna.simulation.bidders import has_followers
from cdna.simulation.bidders.followers import Followers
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
        followers = Followers(feed) if has_followers(feed.settings.devices) else None
        total, began = len(feed), time.monotonic()
        for done, fed in enumerate(feed):
            if self.speed:
                due = began + done * feed.settings.round_s / self.speed
                time.sleep(max(due - time.monotonic(), 0))
            if followers:
                fed = followers.priced(fed)
            sent, reports = reports, {}
            for result in close_round(fed, sent):
                market, matches = result.market, result.matches
                delivery = simulate_delivery(feed.population, feed.settings, matches, fed.time_s)
                reports[market] = feed.devices.signed(market, matches, delivery.reports(matches))
                if followers:
                    followers.learn(market, matches, _trades(result), delivery)
                for sink in sinks:
                    sink(ReplayedRound(fed, result, delivery))
            if done == 0:
                began = time.monotonic()  # The first round also waits for workers and kernels.
            self.on_progress(done + 1, total)


def _trades(result: ClosedRound) -> list[Trade]:
    """Return the record of each match, which holds what its buyer pays and its seller keeps."""
    if not isinstance(result, RoundResult):
        raise InputError(
            "a bidder learns from what its user paid or kept, and a match on Kafka does not say "
            'that. Replay in one process, or set devices.bidder to "truthful".'
        )
    return [record for record in result.round.records if isinstance(record, Trade)]
