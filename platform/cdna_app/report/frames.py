"""The data for the report's map: who was where and who traded, in a sample of a run's rounds."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from cdna.model.reasons import REASONS
from cdna.model.units import CENTRES_APART_M, FIRST_CENTRE_M
from cdna.numeric.arrays import Floats
from cdna.runs.archive import ArchivedRound

_MOST_PARTIES = 2500
"""The most parties that a frame shows. Of a larger round, it shows those nearest the middle."""
_VIEW_M = 1500
_MATCHED, _SELLER = -1, -2
_REASON_CODES = {reason.value: code for code, reason in enumerate(REASONS)}


class Frames:
    """Collects the map's frames, each of which shows one round."""

    def __init__(self) -> None:
        self._frames: list[dict[str, Any]] = []
        self._names: dict[str, int] = {}
        self._origin: tuple[float, float] | None = None
        self._busy = Counter[tuple[int, int]]()

    def add(self, time: str, markets: Sequence[ArchivedRound]) -> None:
        """Add a frame that shows one round of all the markets.

        A frame has two flat lists. A party takes four numbers: the index of its name, x, y and its
        state, which is `_MATCHED`, `_SELLER` or the code of the reason why it went unmatched. A
        link takes three: the indexes of its two parties, and its channel.
        """
        parties: list[tuple[str, float, float, int]] = []
        links: list[tuple[int, int, int]] = []
        for snapshot, result in markets:
            state = {each["buyer"]: _REASON_CODES[each["reason"]] for each in result["unmatched"]}
            at = {}
            for side, otherwise in ((snapshot.buyers, _MATCHED), (snapshot.sellers, _SELLER)):
                for name, x, y in zip(side.id, *self._on_map(side.x, side.y), strict=True):
                    at[name] = len(parties)
                    parties.append((name, x, y, state.get(name, otherwise)))
            links += [(at[m["buyer"]], at[m["seller"]], m["channel"]) for m in result["matches"]]
        shown = {old: new for new, old in enumerate(_central(parties))}
        self._busy.update(
            (int(x // _VIEW_M), int(y // _VIEW_M))
            for _, x, y, state in parties
            if state == _MATCHED
        )
        names = self._names
        self._frames.append(
            {
                "time": time,
                "present": len(parties),
                "parties": [
                    value
                    for name, x, y, state in map(parties.__getitem__, shown)
                    for value in (names.setdefault(name, len(names)), round(x), round(y), state)
                ],
                "links": [
                    v
                    for a, b, channel in links
                    if a in shown and b in shown
                    for v in (shown[a], shown[b], channel)
                ],
            }
        )

    def _on_map(self, x: Floats, y: Floats) -> tuple[list[float], list[float]]:
        """Return positions as the map shows them: an isolated region counts from its own centre."""
        if self._origin is None and len(x):
            middle = np.median([x, y], axis=1) / CENTRES_APART_M
            is_isolated = abs(middle).max() * CENTRES_APART_M > FIRST_CENTRE_M / 2
            self._origin = tuple(middle.round() * CENTRES_APART_M * is_isolated)
        east, north = self._origin or (0.0, 0.0)
        return (x - east).tolist(), (y - north).tolist()

    def for_page(self) -> dict[str, Any]:
        """Return the frames, the users' names and two views of the map, for `report.js`.

        A view is a square, given as the x and y of its centre and half its width. `busiest` is
        small enough to show links well, and `all` leaves out only distant outliers.
        """
        x, y = (
            np.concatenate([frame["parties"][axis::4] for frame in self._frames] or [[]])
            for axis in (1, 2)
        )
        low, high = np.quantile([x, y], [0.02, 0.98], axis=1) if len(x) else np.zeros((2, 2))
        whole = [*((low + high) / 2).tolist(), max(0.6 * float((high - low).max()), 300.0)]
        busiest = whole
        if self._busy and whole[2] > _VIEW_M:
            ((cell, _),) = self._busy.most_common(1)
            busiest = [(cell[0] + 0.5) * _VIEW_M, (cell[1] + 0.5) * _VIEW_M, _VIEW_M]
        return {
            "frames": self._frames,
            "names": list(self._names),
            "views": {"busiest": busiest, "all": whole},
        }


def _central(parties: Sequence[tuple[str, float, float, int]]) -> Sequence[int]:
    """Return the indexes of the parties to show: at most `_MOST_PARTIES`, nearest the middle."""
    if len(parties) <= _MOST_PARTIES:
        return range(len(parties))
    places = np.array([party[1:3] for party in parties])
    distance_m = abs(places - np.median(places, axis=0)).max(axis=1)
    return list(map(int, np.argsort(distance_m, kind="stable")[:_MOST_PARTIES]))
