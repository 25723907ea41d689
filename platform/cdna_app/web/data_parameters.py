"""The parameters that select rows and page through them."""

from typing import Annotated, Literal

from fastapi import Depends, Query

from cdna_app.explorer.paging import Paging
from cdna_app.explorer.selection import Selection
from cdna_app.web.parameters import DEFAULT_ITEMS, After, Limit

MOST_NUMBER, MOST_CHARACTERS = 2**63 - 1, 1000

_USER = Query(max_length=MOST_CHARACTERS, description="A user's id or address.")
UserName = Annotated[str, _USER]
AnyUser = Annotated[str | None, _USER]
AnyMarket = Annotated[str | None, Query(max_length=MOST_CHARACTERS, description="A market's name.")]
AnyNumber = Annotated[int | None, Query(ge=0, le=MOST_NUMBER)]


def _period(
    since: Annotated[str | None, Query(description="From this ISO 8601 time on.")] = None,
    until: Annotated[str | None, Query(description="To just before this time.")] = None,
    market: AnyMarket = None,
) -> Selection:
    return Selection(since=since, until=until, market=market)


def _paging(
    limit: Limit = DEFAULT_ITEMS, after: After = None, order: Literal["oldest", "newest"] = "oldest"
) -> Paging:
    return Paging(limit, after, reverse=order == "newest")


Period = Annotated[Selection, Depends(_period)]
ByTime = Annotated[Paging, Depends(_paging)]
