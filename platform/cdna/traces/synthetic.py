"""Generating a synthetic trace that resembles a city's mobile sessions, faulty rows included.

It is modelled on a day in the Shanghai Telecom data set: 3,500 users make 40,000 sessions at
2,000 stations over 97 × 96 km, with a median length of 12 minutes and a tail to 3 hours.
"""

import csv
from datetime import UTC, datetime
from typing import IO

import numpy as np

from cdna.errors import InputError
from cdna.model.units import DAY_S
from cdna.numeric.arrays import Floats, Ints

MAX_SESSIONS = 20_000_000
SESSIONS_PER_USER_DAY = 40_000 / 3_500

_FIRST_DAY = datetime(2026, 1, 5, tzinfo=UTC)
_CENTRE = np.array([31.23, 121.47])
_METRES_PER_DEGREE = np.array([110_870.0, 95_280.0])
_CITY_USERS, _CITY_STATIONS, _CITY_WIDTH_M = 3_500, 2_000, 96_500
_MEDIAN_S, _LONGEST_S = 720, 3 * 3600
_ACTIVITY_BY_HOUR = np.array(
    [5, 4, 3, 3, 3, 4, 7, 11, 13, 13, 13, 13, 13, 13, 13, 13, 13, 14, 14, 13, 12, 11, 9, 7]
)
_ZERO_LENGTH, _AT_ZERO, _FAR_AWAY, _DUPLICATE = 0.10, 0.04, 0.01, 0.01


def session_count(users: int, hours: float) -> int:
    """Return how many rows a synthetic trace will have. Refuse a size that is out of range."""
    if users < 1 or not 0 < hours <= 24 * 366:
        raise InputError("`users=` must be at least 1, and `hours=` above 0 and at most a year's.")
    count = max(round(min(users, 2 * MAX_SESSIONS) * SESSIONS_PER_USER_DAY * hours / 24), users)
    if count > MAX_SESSIONS:
        raise InputError(f"that is over {MAX_SESSIONS:,} sessions. Lower `users=` or `hours=`.")
    return count


def write_synthetic(file: IO[str], users: int, hours: float, seed: int, markets: int = 1) -> int:
    """Write a synthetic trace as CSV, and return its number of rows.

    A trace that is shorter than a day starts at 08:00.
    """
    count, random = session_count(users, hours), np.random.default_rng(seed)
    unique = count - int(count * _DUPLICATE)
    user = np.arange(unique) % users
    user[users:] = random.choice(users, unique - min(users, unique), p=_skewed(random, users, 0.8))
    start_s, end_s = _times(random, unique, hours)
    stations = _stations(random, users)
    station = _visits(random, user, users, len(stations))
    position = stations[station]
    fault = random.random(unique)
    position[fault < _AT_ZERO] = 0
    far = fault > 1 - _FAR_AWAY
    position[far] = _CENTRE + random.uniform([-9, -25], [14, 0], (len(stations), 2))[station[far]]

    rows = np.concatenate([np.arange(unique), random.integers(unique, size=count - unique)])
    rows = rows[np.argsort(start_s[rows], kind="stable")]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["user", "start", "end", "lat", "lon", *["market"] * (markets > 1)])
    for chunk in np.array_split(rows, count // 100_000 + 1):
        columns = [
            [f"u{number:04}" for number in user[chunk].tolist()],
            *(_stamps(times[chunk]) for times in (start_s, end_s)),
            *position[chunk].round(6).T.tolist(),
        ]
        if markets > 1:
            columns.append([f"m{n * markets // len(stations)}" for n in station[chunk].tolist()])
        writer.writerows(zip(*columns, strict=True))
    return count


def _skewed(random: np.random.Generator, count: int, spread: float) -> Floats:
    """Draw `count` log-normal weights that add up to 1."""
    weights = random.lognormal(0, spread, count)
    return np.asarray(weights / weights.sum())


def _times(random: np.random.Generator, count: int, hours: float) -> tuple[Ints, Ints]:
    """Draw the sessions' starts and ends, in seconds from midnight on the first day."""
    first_s = 0 if hours >= 24 else 8 * 3600
    edges_s = first_s + np.minimum(np.arange(np.ceil(hours) + 1), hours) * 3600
    activity = _ACTIVITY_BY_HOUR[(edges_s[:-1] % DAY_S // 3600).astype(int)] * np.diff(edges_s)
    share = np.concatenate([[0], np.cumsum(activity)]) / activity.sum()
    start_s = np.interp(random.random(count), share, edges_s).astype(np.int64)
    # Aim a little above the median length, because the zero-length sessions pull it down again.
    length_s = np.clip(random.lognormal(np.log(1.3 * _MEDIAN_S), 1.9, count), 1, _LONGEST_S)
    length_s[random.random(count) < _ZERO_LENGTH] = 0
    return start_s, start_s + length_s.astype(np.int64)


def _stations(random: np.random.Generator, users: int) -> Floats:
    """Draw the stations' latitudes and longitudes, most of them near the city's centre.

    A smaller population gets a smaller city.
    """
    scale = users / _CITY_USERS
    count, half_m = max(round(_CITY_STATIONS * scale), 1), _CITY_WIDTH_M * np.sqrt(scale) / 2
    downtown = np.clip(random.laplace(0, half_m / 10, (count, 2)), -half_m, half_m)
    anywhere = random.uniform(-half_m, half_m, (count, 2))
    offset_m = np.where(random.random((count, 1)) < 0.75, downtown, anywhere)
    # Sort the stations in strips, so that neighbours in the list are neighbours on the ground.
    order = np.lexsort((offset_m[:, 1], offset_m[:, 0] // 2000))
    return np.asarray(
        np.clip(_CENTRE + offset_m[order] / _METRES_PER_DEGREE, [-89, -179], [89, 179])
    )


def _visits(random: np.random.Generator, user: Ints, users: int, stations: int) -> Ints:
    """Draw each session's station: mostly one of its user's two usual ones, or else one nearby."""
    usual = random.choice(stations, (users, 2), p=_skewed(random, stations, 1.0))
    station = usual[user, (random.random(len(user)) < 0.35).astype(int)]
    detour = random.integers(-5, 6, len(user)) * (random.random(len(user)) < 0.2)
    return np.asarray(np.clip(station + detour, 0, stations - 1))


def _stamps(seconds: Ints) -> list[str]:
    """Format seconds from midnight on the first day as dates with times."""
    moments = (seconds + int(_FIRST_DAY.timestamp())).astype("datetime64[s]")
    return [stamp.replace("T", " ") for stamp in np.datetime_as_string(moments).tolist()]
