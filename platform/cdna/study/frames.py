"""A run's trades, unmatched bids, rounds, users and scores, as pandas frames."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from cdna.model.units import MICRO_PER_CREDIT
from cdna.runs.archive import ArchivedRound, archived_markets
from cdna.runs.folder import Manifest, RunFolder
from cdna.runs.positions import places_of, trace_positions
from cdna.runs.service import demand_gb
from cdna.study.history import Rows, history_of, typed_frame

_WHEN = {"market": "str", "round": "int64"}
_MATCHES = _WHEN | {"buyer": "str", "seller": "str", "channel": "int64"}
_MATCHES |= dict.fromkeys(
    ("volume_gb", "price", "buyer_x", "buyer_y", "seller_x", "seller_y"), "float64"
)
_UNMATCHED = _WHEN | {"buyer": "str", "reason": "str"}
_UNMATCHED |= dict.fromkeys(("max_gb", "max_price", "x", "y"), "float64")
_ROUNDS = _WHEN | dict.fromkeys(("bids", "offers", "trades"), "int64")
_ROUNDS |= dict.fromkeys(("demand_gb", "volume_gb", "mean_price", "value"), "float64")


class Frames(NamedTuple):
    """The frames of a run. `docs/python.md` lists their columns."""

    trades: pd.DataFrame
    unmatched: pd.DataFrame
    rounds: pd.DataFrame
    users: pd.DataFrame
    scores: pd.DataFrame


def frames_of(folder: RunFolder) -> Frames:
    """Join a finished run's archive, which has the bids and positions, with its records."""
    manifest, rows = folder.manifest(), _ArchiveRows()
    for market, number, archived in archived_markets(folder.rounds):
        rows.add(market, number, archived)
    recorded, scores = history_of(folder, manifest)

    rounds = typed_frame(rows.rounds, _ROUNDS)
    unmatched = _located(typed_frame(rows.unmatched, _UNMATCHED), manifest, "")
    unmatched["max_gb"] = unmatched["max_gb"].replace(np.inf, np.nan)
    trades = typed_frame(rows.matches, _MATCHES)
    east_m, north_m = (trades[f"buyer_{axis}"] - trades[f"seller_{axis}"] for axis in "xy")
    trades["distance_m"] = np.hypot(east_m, north_m)
    trades = _located(_located(trades, manifest, "buyer_"), manifest, "seller_")
    trades = trades.merge(recorded, "left", on=[*_WHEN, "buyer"])
    trades.insert(0, "id", trades.pop("id"))
    scores = scores[scores["round"] >= rounds["round"].min()].reset_index(drop=True)

    origin, round_s = pd.Timestamp(folder.summary().origin), manifest.settings.round_s
    for frame in (trades, unmatched, rounds, scores):
        time = origin + frame["round"].mul(round_s).astype("timedelta64[s]")
        frame.insert(list(frame).index("round") + 1, "time", time)
    return Frames(trades, unmatched, rounds, _users(manifest, rows, trades, scores), scores)


class _ArchiveRows:
    """The rows that archived rounds give, and how often each user bid and offered in them."""

    def __init__(self) -> None:
        self.matches: Rows = []
        self.unmatched: Rows = []
        self.rounds: Rows = []
        self.bids, self.offers = Counter[str](), Counter[str]()

    def add(self, market: str, number: int, archived: ArchivedRound) -> None:
        snapshot, result = archived
        buyers, sellers, matches = snapshot.buyers, snapshot.sellers, result["matches"]
        if not (len(buyers.id) or len(sellers.id)):
            return
        self.bids.update(buyers.id)
        self.offers.update(sellers.id)
        place = places_of(snapshot)
        limits = zip(buyers.max_gb.tolist(), buyers.max_price.tolist(), strict=True)
        limits_of = dict(zip(buyers.id, limits, strict=True))
        for match in matches:
            terms = (match[name] for name in ("buyer", "seller", "channel", "volume_gb", "price"))
            places = *place[match["buyer"]], *place[match["seller"]]
            self.matches.append((market, number, *terms, *places))
        for bid in result["unmatched"]:
            buyer = bid["buyer"]
            row = (market, number, buyer, bid["reason"], *limits_of[buyer], *place[buyer])
            self.unmatched.append(row)

        wanted_gb = float(demand_gb(archived).sum())
        volume_gb = sum(match["volume_gb"] for match in matches)
        turnover = sum(match["volume_gb"] * match["price"] for match in matches)
        figures = wanted_gb, volume_gb, turnover / (volume_gb or np.nan), result["value"]
        self.rounds.append(
            (market, number, len(buyers.id), len(sellers.id), len(matches), *figures)
        )


def _located(frame: pd.DataFrame, manifest: Manifest, prefix: str) -> pd.DataFrame:
    """Replace the columns `x` and `y` with this `prefix` by the trace's own coordinates."""
    x, y = (frame.pop(prefix + axis).to_numpy() for axis in "xy")
    columns = trace_positions(manifest, x, y)
    return frame.assign(**{prefix + name: column for name, column in columns.items()})


def _users(
    manifest: Manifest, rows: _ArchiveRows, trades: pd.DataFrame, scores: pd.DataFrame
) -> pd.DataFrame:
    """Return a row for each identity, with its totals over all markets and its last scores."""
    names = pd.Index(manifest.users, name="user")

    def total(column: "pd.Series[float]", side: str) -> "pd.Series[float]":
        # A sum is NaN, and not 0, if the run has no record of the amounts.
        return column.groupby(trades[side]).sum(min_count=1).reindex(names, fill_value=0)

    users = pd.DataFrame({"bids": names.map(rows.bids), "offers": names.map(rows.offers)}, names)
    roles = np.array([None, "buyer", "seller", "both"])
    users.insert(0, "role", roles[(users["bids"] > 0) + 2 * (users["offers"] > 0)])
    parties = pd.concat([trades["buyer"], trades["seller"]])
    users["trades"] = parties.value_counts().reindex(names, fill_value=0)
    users["bought_gb"] = total(trades["volume_gb"], "buyer")
    users["sold_gb"] = total(trades["volume_gb"], "seller")
    paid, earned = (total(trades[f"{side}_settled_micro"], side) for side in ("buyer", "seller"))
    users["net"] = (paid + earned) / MICRO_PER_CREDIT
    users["honest"] = ~names.isin(manifest.dishonest)
    return users.join(scores.groupby("user")[["reliability", "standing"]].last()).reset_index()
