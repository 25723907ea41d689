"""The routes about figures, trades, users and rounds."""

from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query

from cdna.model.reasons import Reason
from cdna_app.audit.periods import unix_time
from cdna_app.audit.rounds import round_in_archive, why_in_archive
from cdna_app.explorer import figures, rounds, trades, users
from cdna_app.explorer.about import about, archive_of
from cdna_app.explorer.database import open_database
from cdna_app.explorer.paging import Paging, Row
from cdna_app.explorer.search import search, search_all
from cdna_app.explorer.selection import user_named
from cdna_app.web import data_models as models
from cdna_app.web.data_parameters import (
    MOST_CHARACTERS,
    MOST_NUMBER,
    AnyMarket,
    AnyNumber,
    AnyUser,
    ByTime,
    Period,
    UserName,
)
from cdna_app.web.parameters import (
    DEFAULT_ITEMS,
    RUN,
    After,
    Limit,
    Page,
    ServedCatalog,
    ServedEntry,
)
from cdna_app.web.routes import map_layers

DEFAULT_POINTS, MOST_POINTS = 200, 600

router = APIRouter(tags=["data"])
router.include_router(map_layers.router)


@router.get(f"{RUN}/about", response_model=models.About, response_model_exclude_unset=True)
def about_run(entry: ServedEntry) -> Row:
    """Say what a run, a sweep or a ledger has to show."""
    return about(entry)


@router.get(f"{RUN}/series", response_model=models.Series)
def series(
    entry: ServedEntry,
    period: Period,
    points: Annotated[int, Query(ge=1, le=MOST_POINTS)] = DEFAULT_POINTS,
) -> Row:
    """Return demand, volume, price and money over time, in at most `points` steps."""
    with open_database(entry) as db:
        return figures.series(db, period, points)


@router.get(f"{RUN}/trades", response_model=Page[models.Trade])
def list_trades(
    entry: ServedEntry,
    period: Period,
    paging: ByTime,
    user: AnyUser = None,
    round: AnyNumber = None,
    batch: AnyNumber = None,
) -> Row:
    """List the trades. A `user` may be their buyer or their seller."""
    selection = replace(period, user=user, round=round, batch=batch)
    with open_database(entry) as db:
        return trades.trades(db, selection, paging)._asdict()


@router.get(f"{RUN}/trades/{{trade:path}}", response_model=models.TradeDetail)
def one_trade(entry: ServedEntry, trade: str) -> Row:
    """Return a trade with its reports and its parties' positions."""
    with open_database(entry) as db:
        return trades.trade(db, trade)


@router.get(f"{RUN}/unmatched", response_model=Page[models.UnmatchedBid])
def list_unmatched(
    entry: ServedEntry,
    period: Period,
    paging: ByTime,
    user: AnyUser = None,
    round: AnyNumber = None,
    reason: Reason | None = None,
) -> Row:
    """List the bids that found no seller. Only a finished replay has them."""
    selection = replace(period, user=user, round=round, reason=reason and reason.value)
    with open_database(entry) as db:
        archive_of(entry, db)
        return trades.unmatched(db, selection, paging)._asdict()


@router.get(f"{RUN}/users", response_model=Page[models.User])
def list_users(
    entry: ServedEntry,
    sort: users.Sort = "user",
    reverse: bool = False,
    limit: Limit = DEFAULT_ITEMS,
    after: After = None,
) -> Row:
    """List the users: by id, with the lowest `standing` first, or with the most of a sum first."""
    with open_database(entry) as db:
        return users.users(db, sort, Paging(limit, after, reverse))._asdict()


@router.get(f"{RUN}/users/{{user:path}}", response_model=models.UserDetail)
def one_user(entry: ServedEntry, user: str) -> Row:
    """Return the user with this id or address, with its statement and why its bids failed."""
    with open_database(entry) as db:
        return users.user(db, entry.source, user)


@router.get(f"{RUN}/user", response_model=models.UserDetail)
def one_user_by_query(entry: ServedEntry, user: UserName) -> Row:
    """Return a user whose id may not survive in a path, such as `..`."""
    return one_user(entry, user)


@router.get(f"{RUN}/scores", response_model=Page[models.Score])
def list_scores(entry: ServedEntry, user: UserName, period: Period, paging: ByTime) -> Row:
    """List the scores that a user has had."""
    with open_database(entry) as db:
        return users.scores(db, replace(period, user=user), paging)._asdict()


@router.get(f"{RUN}/why")
def why(
    entry: ServedEntry,
    user: UserName,
    at: Annotated[str, Query(description="Any time within the round.")],
) -> dict[str, Any]:
    """Explain why a user was or was not matched, as `cdna audit why --json` does."""
    time_s = unix_time("at", at)
    with open_database(entry) as db:
        return why_in_archive(archive_of(entry, db), db, user_named(db, user), time_s)


@router.get(f"{RUN}/rounds", response_model=Page[models.Round])
def list_rounds(entry: ServedEntry, period: Period, paging: ByTime) -> Row:
    """List each market's rounds."""
    with open_database(entry) as db:
        return rounds.rounds(db, period, paging)._asdict()


@router.get(
    f"{RUN}/rounds/{{n}}", response_model=models.RoundDetail, response_model_exclude_unset=True
)
def one_round(
    entry: ServedEntry,
    n: Annotated[int, Path(ge=0, le=MOST_NUMBER)],
    market: AnyMarket = None,
    detail: Annotated[bool, Query(description="Whether to add the snapshot and result.")] = True,
) -> Row:
    """Return a round. `market` is needed if several markets have a round with this number."""
    with open_database(entry) as db:
        found = rounds.round_(db, n, market)
        if detail and found["bids"] is not None:
            return found | round_in_archive(archive_of(entry, db), db, n, found["market"])
    return found | dict.fromkeys(("snapshot", "result") if detail else ())


@router.get("/api/search", response_model=Page[models.Hit])
def find(
    catalog: ServedCatalog,
    q: Annotated[str, Query(min_length=1, max_length=MOST_CHARACTERS)],
    run: Annotated[str | None, Query(description="The run to search. By default, all.")] = None,
) -> Row:
    """Find a user by its id, the start of it or its address, or a trade, transaction or round."""
    return {"items": search_all(catalog, q) if run is None else search(catalog.named(run), q)}
