"""One trial: a replay with no ledger, measured with full knowledge of who cheats."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cdna.engine import RoundResult
from cdna.model.behaviours import Behaviour
from cdna.model.events import DEFAULT_MARKET
from cdna.model.records import Trade
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT, POINTS
from cdna.numeric.arrays import Bools, Floats
from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import ReplayLoop, Reports
from cdna.runs.sinks import ReplayedRound
from cdna.settings import Settings
from cdna.simulation.feed import Feed, FeedRound
from cdna.traces.trace import Sessions, Trace

USERS, WIDTH_M, HOURS = 200, 3000, 10
GB_WORTH, GB_COST = 0.1, 0.02
"""What a GB is worth to a buyer, and what it costs a seller, in credits.

They are a GB's marginal utility on the smallest plan and on the largest.
"""
_VISIT_S, _PRESENT_SHARE = 1800, 0.8


class Trial(NamedTuple):
    """What one replay measured. Each array has an entry for each user, and money is in credits."""

    cheats: Bools
    """Whether the user cheats."""
    received_gb: Floats
    earned: Floats
    """Credits settled, plus the worth of data received, less the cost of data sent."""
    excluded: float
    """The share of honest users whom most of their honest neighbours distrust, over all rounds."""
    operator_paid: float
    """The secondary operator's settled payments, to the buyers and to the primary operator."""
    operator_overpaid: float
    """Its payments on trades with a cheat, less the `offload_value` of what they delivered."""


def ratio(part: float, whole: float) -> float:
    """Return `part` over `whole`, or NaN if the whole is not positive and so no standard."""
    return float(part / whole) if whole > 0 else np.nan


def town(seed: int) -> Trace:
    """Return a trace of users who move to a random place every half hour, to meet many others."""
    random, visits = np.random.default_rng(seed), HOURS * 3600 // _VISIT_S
    user, visit = np.nonzero(random.random((USERS, visits)) < _PRESENT_SHARE)
    start_ms = 1000 * (visit * _VISIT_S + random.integers(_VISIT_S // 300, size=USERS)[user] * 300)
    x, y = random.uniform(0, WIDTH_M, (2, len(user)))
    blank = np.full(len(user), np.nan)
    times = (start_ms, start_ms + 1000 * _VISIT_S)
    sessions = Sessions._make(
        [*times, user, 0 * user, x, y, *[blank] * (len(Sessions._fields) - 6)]
    )
    users, no_rows = [f"u{number:03}" for number in range(USERS)], Sessions.joined([])
    return Trace(users, [DEFAULT_MARKET], sessions, no_rows, no_rows, {}, [], [], None)


def trial(settings: Settings, *, cheats_known: bool = False) -> Trial:
    """Replay the town of `settings.seed`, and measure what each party received and paid.

    With `cheats_known`, the cheats are kept out of the market.
    """
    feed = Feed(town(settings.seed), settings)
    markets, cheats = InProcessMarkets(feed), feed.population.behaviour != Behaviour.HONEST
    banned = set(feed.population.dishonest() if cheats_known else ())
    received_gb, earned, exclusions = np.zeros(USERS), np.zeros(USERS), np.zeros(2)
    payments, overpayments = list[float](), list[float]()

    def close_round(fed: FeedRound, reports: Reports) -> Iterator[RoundResult]:
        allowed = [e for e in fed.events[DEFAULT_MARKET] if getattr(e, "user", None) not in banned]
        return markets.close_round(fed._replace(events={DEFAULT_MARKET: allowed}), reports)

    def measure(replayed: ReplayedRound[RoundResult]) -> None:
        _, result, delivery = replayed
        trades = [record for record in result.round.records if isinstance(record, Trade)]
        said = np.rint(POINTS * np.stack([delivery.said_delivered, delivery.said_paid])).astype(int)
        settled_micro = list(map(Trade.settled_micro, trades, *said.tolist()))
        settled = np.array(settled_micro).reshape(-1, 4) / MICRO_PER_CREDIT
        moved_gb = delivery.delivered * [trade.volume_bytes / BYTES_PER_GB for trade in trades]
        np.add.at(received_gb, delivery.buyer, moved_gb)
        np.add.at(earned, delivery.buyer, settled[:, 0] + GB_WORTH * moved_gb)
        np.add.at(earned, delivery.seller, settled[:, 1] - GB_COST * moved_gb)
        with_a_cheat = cheats[delivery.buyer] | cheats[delivery.seller]
        paid, saved = -settled[:, 2], settings.market.offload_value * moved_gb
        payments.append(paid.sum())
        overpayments.append((paid - saved)[with_a_cheat].sum())
        exclusions[:] += _count_excluded(result, feed, ~cheats)

    ReplayLoop(feed).run(close_round, [measure])
    return Trial(cheats, received_gb, earned, ratio(*exclusions), sum(payments), sum(overpayments))


def _count_excluded(result: RoundResult, feed: Feed, honest: Bools) -> tuple[int, int]:
    """Return how many honest users are excluded, and how many have an honest neighbour at all.

    A user is excluded if most of its honest neighbours distrust it.
    """
    snapshot = result.clearing.network.snapshot
    pairs, threshold = snapshot.overrides, snapshot.settings.trust_threshold
    buyer = feed.population.owners(snapshot.buyers.id)[pairs.buyer]
    seller = feed.population.owners(snapshot.sellers.id)[pairs.seller]
    both = np.tile(honest[buyer] & honest[seller], 2)
    subject = np.concatenate([buyer, seller])[both]
    distrusted = np.concatenate([pairs.trust_in_buyer, pairs.trust_in_seller])[both] <= threshold
    votes, against = np.bincount(subject), np.bincount(subject, distrusted)
    return int(np.count_nonzero(2 * against > votes)), int(np.count_nonzero(votes))
