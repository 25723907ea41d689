"""The data for the report's map: who was where and who traded, in a sample of a run's rounds."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from cdna.numeric.arrays import NONE, Floats, Ints
from cdna.report.coordinates import OUTLIER_SHARE, MapCoordinates
from cdna.report.unserved import REASON_CODES
from cdna.runs.archive import ArchivedRound

_MOST_PARTIES = 2500
"""The most parties that a frame shows. Of a larger round, it shows those nearest the middle."""
_VIEW_M = 1500
_MATCHED, _SELLER = -1, -2


class _Frame(NamedTuple):
    """One round of all the markets."""

    time: str
    present: int
    parties: Ints
    """A row for each party: the index of its place, and its state. That is `_MATCHED`, `_SELLER`
    or the code of the reason why it went unmatched."""
    links: Ints
    """A row for each link: the indexes of its two parties, and its channel."""

    def keeping(self, shown: Ints) -> "_Frame":
        """Return this frame with only the parties at these indexes, and the links among them."""
        new_index = np.full(len(self.parties), NONE)
        new_index[shown] = np.arange(len(shown))
        links = np.column_stack([new_index[self.links[:, :2]], self.links[:, 2]])
        return self._replace(parties=self.parties[shown], links=links[(links != NONE).all(axis=1)])


class Frames:
    """Collects the map's frames. A place is a user at a position, which many frames can share."""

    def __init__(self) -> None:
        self._frames: list[_Frame] = []
        self._places: dict[tuple[str, float, float], int] = {}

    def add(self, time: str, markets: Sequence[ArchivedRound]) -> None:
        """Add a frame that shows one round of all the markets."""
        places: list[tuple[str, float, float]] = []
        states: list[int] = []
        links: list[tuple[int, int, int]] = []
        for snapshot, result in markets:
            state = {each["buyer"]: REASON_CODES[each["reason"]] for each in result["unmatched"]}
            at: dict[str, int] = {}
            for side, otherwise in ((snapshot.buyers, _MATCHED), (snapshot.sellers, _SELLER)):
                at.update((name, index) for index, name in enumerate(side.id, len(places)))
                places += zip(side.id, side.x.tolist(), side.y.tolist(), strict=True)
                states += map(state.get, side.id, repeat(otherwise))
            links += [(at[m["buyer"]], at[m["seller"]], m["channel"]) for m in result["matches"]]
        parties = np.array([range(len(places)), states], np.int64).T
        frame = _Frame(time, len(places), parties, np.array(links, np.int64).reshape(-1, 3))
        if len(places) > _MOST_PARTIES:
            frame = frame.keeping(_central(_plane(places)))
        known, own = self._places, frame.parties[:, 0]
        own[:] = [known.setdefault(places[index], len(known)) for index in own.tolist()]
        self._frames.append(frame)

    def for_page(self, coordinates: MapCoordinates) -> dict[str, Any]:
        """Return the frames, the places, the users' names and two views, for `report.js`.

        Rows are flattened. A place takes three numbers: the index of its name, and its position.
        The view `busiest` is small enough to show links well, and `all` shows nearly everyone.
        """
        plane = _plane(list(self._places))
        positions = coordinates.of(plane)
        placed = np.isfinite(positions[0])
        frames = [each.keeping(np.flatnonzero(placed[each.parties[:, 0]])) for each in self._frames]
        place, state = np.concatenate([frame.parties for frame in frames]).T
        counts = np.bincount(place, minlength=len(placed))
        whole = busiest = coordinates.view_of(positions, counts, OUTLIER_SHARE)
        if (matched := place[state == _MATCHED]).size:
            centre = positions[:, matched[_busiest(plane[:, matched])]].mean(axis=1)
            busiest = min(coordinates.view_around(centre, _VIEW_M), whole, key=lambda v: v[3])
        names: dict[str, int] = {}
        return {
            "frames": [
                frame._asdict()
                | {"parties": frame.parties.ravel().tolist(), "links": frame.links.ravel().tolist()}
                for frame in frames
            ],
            "places": [
                value
                for (name, _, _), position in zip(
                    self._places, np.nan_to_num(positions.T).tolist(), strict=True
                )
                for value in (names.setdefault(name, len(names)), *position)
            ],
            "names": list(names),
            "views": {"busiest": busiest, "all": whole},
        }


def _plane(places: Sequence[tuple[str, float, float]]) -> Floats:
    """Return the rows x and y of these places."""
    return np.array([[place[axis] for place in places] for axis in (1, 2)], float)


def _central(plane: Floats) -> Ints:
    """Return the indexes of the `_MOST_PARTIES` positions that are nearest the middle."""
    distance_m = abs(plane - np.median(plane, axis=1, keepdims=True)).max(axis=0)
    return np.argsort(distance_m, kind="stable")[:_MOST_PARTIES]


def _busiest(plane: Floats) -> Ints:
    """Return the indexes of the positions in the square, `_VIEW_M` wide, that holds the most."""
    east, north = plane // _VIEW_M
    _, square_of = np.unique(east + 1j * north, return_inverse=True)
    return np.flatnonzero(square_of == np.bincount(square_of).argmax())
