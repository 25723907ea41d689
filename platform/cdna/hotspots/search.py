"""Choosing hotspots one after another: an estimate proposes places, and replays decide."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from cdna.documents.progress import OnProgress
from cdna.hotspots.demand import Unserved, unserved_in
from cdna.hotspots.estimate import Demand
from cdna.hotspots.places import Place, Plane, with_sellers
from cdna.runs.archive import ArchivedRound
from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import ReplayLoop
from cdna.runs.sinks import archive_sink, records_sink
from cdna.runs.totals import Totals
from cdna.settings import Settings
from cdna.simulation.feed import Feed
from cdna.traces.trace import Trace

MOST_CANDIDATES = 3
"""The most places that are replayed for one hotspot."""
_BIDS_A_HOTSPOT = 150_000
"""A run gets as many candidates as replay this many bids in all, and at least one."""
_MOST_MISSES = 3
"""The search ends when this many sets of candidates have gained nothing."""


class Hotspot(NamedTuple):
    """A suggested place for a fixed seller."""

    id: str
    position: tuple[float, float]
    unserved_gb: float
    """The curable demand within its reach, with the hotspots before it in place."""
    added_gb: float | None
    """What a replay gains by adding it to those before it. It is None if it was not checked."""


class Trial(NamedTuple):
    """The outcome of a replay."""

    delivered_gb: float
    demand: Demand


def estimated(demand: Demand, plane: Plane, ids: Iterable[str]) -> Iterator[Hotspot]:
    """Yield a hotspot for each id by the estimate alone, while any place would serve something."""
    for id_ in ids:
        if not (points := demand.candidates(1)):
            return
        place = plane.place_at(*points[0])
        yield Hotspot(id_, place.position, demand.reached_gb(place), None)
        demand = demand.after(place)


class Search:
    """A search that checks each place by a replay. `on_progress` counts the replays' rounds."""

    def __init__(
        self, trace: Trace, settings: Settings, plane: Plane, on_progress: OnProgress
    ) -> None:
        self._trace, self._settings, self._plane = trace, settings, plane
        self._on_progress = on_progress
        self.replays = 0
        """How many replays have been made."""
        self._planned = 1

    def run(self, ids: Sequence[str], bids: int) -> tuple[float, float, list[Hotspot]]:
        """Find a hotspot for each id, or fewer, in a run that had this many `bids`.

        Return the volume that is delivered without them and with them, and the hotspots.
        """
        width = max(1, min(_BIDS_A_HOTSPOT // max(bids, 1), MOST_CANDIDATES))
        self._planned = 1 + width * len(ids)
        current = self._replay({})
        baseline_gb, hotspots, misses = current.delivered_gb, list[Hotspot](), 0
        chosen, useless = dict[str, Place](), list[Place]()
        while len(chosen) < len(ids) and misses < _MOST_MISSES:
            id_, points = ids[len(chosen)], current.demand.candidates(width, useless)
            if not (places := [self._plane.place_at(*point) for point in points]):
                break
            self._planned = self.replays + len(places) + width * (len(ids) - len(chosen) - 1)
            trials = ((place, self._replay(chosen | {id_: place})) for place in places)
            place, best = max(trials, key=lambda each: each[1].delivered_gb)
            if (added_gb := best.delivered_gb - current.delivered_gb) <= 0:
                useless, misses = useless + places, misses + 1
                continue
            hotspots.append(
                Hotspot(id_, place.position, current.demand.reached_gb(place), added_gb)
            )
            chosen[id_], current = place, best
        return baseline_gb, current.delivered_gb, hotspots

    def _replay(self, sellers: dict[str, Place]) -> Trial:
        """Replay the trace with these sellers added, with no ledger and no folder."""
        settings, totals, rounds = self._settings, Totals(), list[Unserved]()

        def keep(market: str, number: int, archived: ArchivedRound) -> None:
            if unserved := unserved_in(market, number, archived, settings, self._plane):
                rounds.append(unserved)

        def advance(done: int, total: int) -> None:
            self._on_progress(self.replays * total + done, self._planned * total)

        feed = Feed(with_sellers(self._trace, sellers) if sellers else self._trace, settings)
        sinks = [records_sink(totals.add_records), archive_sink(keep)]
        ReplayLoop(feed, on_progress=advance).run(InProcessMarkets(feed).close_round, sinks)
        self.replays += 1
        return Trial(totals.summary(feed).delivered_gb, Demand(rounds, settings))
