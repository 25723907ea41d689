"""The answers of the routes about data, as `/openapi.json` describes them.

Times are ISO 8601 in UTC. A position is [longitude, latitude], or [x, y] in metres.
"""

from typing import Any, Literal

from pydantic import BaseModel, Field, create_model

from cdna_app.explorer.catalog import Kind, State
from cdna_app.web.parameters import Page
from cdna_ledger.index.schema import TRADE_COLUMNS

Coordinates = Literal["degrees", "metres"]
Position = tuple[float, float]
_TYPES = {"TEXT": str, "INT": int, "REAL": float}


class Has(BaseModel):
    """Which kinds of question can be answered."""

    chain: bool
    positions: bool
    evidence: bool
    hotspots: bool
    report: bool


class Market(BaseModel):
    """A market's rules, and the numbers of its first and last round."""

    market: str
    round_s: int
    scheme: str
    trust_model: str | None
    accounting: str | None
    first_round: int | None
    last_round: int | None


class About(BaseModel):
    """What a run, a sweep or a ledger has to show. A sweep has only the first four fields."""

    name: str
    kind: Kind
    state: State
    has: Has
    first: str | None = Field(None, description="When the first round began.")
    last: str | None = Field(None, description="When the last round began.")
    markets: list[Market] = []
    coordinates: Coordinates | None = None
    bounds: tuple[float, float, float, float] | None = Field(
        None, description="West, south, east and north of the positions, without far outliers."
    )
    contract: str | None = None
    settings: dict[str, Any] | None = None
    reasons: dict[str, str] = Field({}, description="What each reason for a failed bid means.")


class Net(BaseModel):
    """The credits that each party received less those that it paid, as settled."""

    buyers: float | None
    sellers: float | None
    secondary_operator: float | None
    primary_operator: float | None


class Step(BaseModel):
    """The sums of the rounds that began from `time` to just before `until`."""

    time: str
    until: str
    rounds: int
    bids: int | None
    trades: int
    demand_gb: float | None
    volume_gb: float
    delivered_gb: float | None
    offload_share: float | None
    mean_price: float | None
    net: Net


class Series(Page[Step]):
    """Figures over time. A step with no round is left out."""

    step_s: int | None


_TRADE_FIELDS: dict[str, Any] = {
    name: (_TYPES[kind] | None, ...) for name, kind in TRADE_COLUMNS.items()
}


class Trade(create_model("Columns", **_TRADE_FIELDS)):  # type: ignore[misc]
    """A trade, as `cdna audit trades` lists it. It has no batch, block or tx without a chain."""


class TradeReport(BaseModel):
    """What one party reported: the share that was delivered, or the share that was paid."""

    trade: str
    market: str
    round: int
    time: str
    author: str
    subject: str
    kind: Literal["delivered", "paid"]
    share: float
    batch: int | None
    signature_type: int


class TradeDetail(Trade):
    """A trade with its reports and its parties' positions."""

    reports: list[TradeReport]
    buyer_position: Position | None
    seller_position: Position | None
    distance_m: float | None


class User(BaseModel):
    """A user's totals over all markets, and its last scores. `net` is in credits."""

    user: str
    address: str | None
    role: Literal["buyer", "seller", "both"] | None
    bids: int | None
    offers: int | None
    trades: int
    bought_gb: float
    sold_gb: float
    unserved_gb: float | None
    net: float | None
    reliability: float | None
    standing: float | None


class Statement(BaseModel):
    """The totals of `cdna audit statement`, in bytes and micro-credits."""

    bought_bytes: int
    sold_bytes: int
    spent_micro: int | None
    earned_micro: int | None
    balance_micro: int | None
    claimed_micro: int | None


class UserDetail(User):
    """A user with its markets, its statement, and how many of its bids failed for each reason."""

    markets: list[str]
    unmatched: dict[str, int]
    statement: Statement


class _InRound(BaseModel):
    time: str
    market: str
    round: int


class Score(_InRound):
    """A user's scores after a round's reports about it."""

    reliability: float
    standing: float
    batch: int | None


class UnmatchedBid(_InRound):
    """A bid that found no seller."""

    buyer: str
    reason: str
    demand_gb: float
    position: Position | None


class Round(_InRound):
    """One market's round. Its bids, offers and demand are null where there are no positions."""

    bids: int | None
    offers: int | None
    trades: int
    demand_gb: float | None
    volume_gb: float
    mean_price: float | None
    stable: bool | None


class Commitment(BaseModel):
    """The recorded Merkle root of a round's orders."""

    root: str
    orders: int
    stable: bool
    batch: int


class RoundDetail(Round):
    """A round, with its `snapshot` and its `result` as `cdna audit round` prints them."""

    unmatched: dict[str, int]
    batches: list[int]
    commitment: Commitment | None
    previous: int | None
    next: int | None
    snapshot: dict[str, Any] | None = None
    result: dict[str, Any] | None = None


class Layer(BaseModel):
    """A GeoJSON FeatureCollection, the largest feature first."""

    type: Literal["FeatureCollection"]
    coordinates_are: Coordinates
    total: int = Field(description="How many features there are without the limit.")
    truncated: bool
    features: list[dict[str, Any]]


class Hit(BaseModel):
    """Something that a search found. It is `exact` if the text names it in full."""

    run: str
    kind: Literal["user", "trade", "batch", "round"]
    id: str | int
    market: str | None
    label: str
    exact: bool
