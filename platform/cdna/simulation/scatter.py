"""Spreading out users whose position is really their cell's."""

import numpy as np

from cdna.numeric.arrays import Bools, Floats
from cdna.numeric.draws import Keys, draw
from cdna.traces.trace import Sessions


def at_a_cell(sessions: Sessions) -> Bools:
    """Mark the sessions whose position is exactly another user's, and so is taken as a cell's."""
    _, place = np.unique(
        sessions.x + 1j * np.nan_to_num(sessions.y, nan=1e300), return_inverse=True
    )
    some_user = np.zeros(len(place), np.int64)
    some_user[place] = sessions.user
    return np.isin(place, place[some_user[place] != sessions.user])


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
