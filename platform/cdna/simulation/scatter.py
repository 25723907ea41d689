"""Spreading out users whose position is really their cell's."""

import numpy as np

from cdna.numeric.arrays import Bools, Floats
from cdna.numeric.draws import Keys, draw
from cdna.traces.sorting import maybe_repeated
from cdna.traces.trace import Sessions


def at_a_cell(sessions: Sessions) -> Bools:
    """Mark the sessions whose position is exactly another user's, and so is taken as a cell's."""
    x, y = sessions.x + 0.0, np.where(np.isnan(sessions.y), 1e300, sessions.y) + 0.0
    at = maybe_repeated(x, y)
    _, place = np.unique(x[at] + 1j * y[at], return_inverse=True)
    some_user, is_shared = np.zeros(len(place), np.int64), np.zeros(len(x), bool)
    some_user[place] = sessions.user[at]
    is_shared[at] = np.isin(place, place[some_user[place] != sessions.user[at]])
    return is_shared


def scattered(sessions: Sessions, keys: Keys, radius_m: Floats) -> tuple[Floats, Floats]:
    """Return the sessions' x and y, with each one at a cell moved to a spot within `radius_m`.

    A user gets the same spot whenever it returns to that cell.
    """
    keys = keys[sessions.user]
    place = [np.rint(axis).astype(np.int64) for axis in (sessions.x, sessions.y)]
    distance_m = radius_m * np.sqrt(draw(keys, "distance", *place)) * at_a_cell(sessions)
    bearing = 2 * np.pi * draw(keys, "bearing", *place)
    return (
        np.round(sessions.x + distance_m * np.cos(bearing), 3),
        np.round(sessions.y + distance_m * np.sin(bearing), 3),
    )
