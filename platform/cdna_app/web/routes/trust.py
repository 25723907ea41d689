"""The routes about the reports that moved a user's trust."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from cdna.errors import InputError
from cdna_app.audit.trust import ExplainedReports, explained_reports, recorded_reports
from cdna_app.explorer.catalog import Entry
from cdna_app.explorer.database import open_database
from cdna_app.explorer.results import Results
from cdna_app.explorer.selection import user_named
from cdna_app.web.data_parameters import UserName
from cdna_app.web.parameters import DEFAULT_ITEMS, RUN, After, Limit, Page, ServedEntry, SlowResults
from cdna_ledger.index import queries

router = APIRouter(tags=["trust"])

Order = Literal["oldest", "newest", "largest"]


class ReportOnUser(BaseModel):
    """A report, and what it did to the standing of the user that it is about."""

    time: str
    market: str
    round: int
    trade: str
    author: str
    kind: str
    share: float
    batch: int | None
    standing_before: float | None
    standing_after: float | None
    change: float | None = Field(description="What this report alone did to the standing.")
    drift: float | None = Field(description="What other causes did since the previous report.")


class ReportsOnUser(Page[ReportOnUser]):
    """A part of the list of reports on a user."""

    notes: list[str] = Field(description="Why the figures of a market's reports are null.")


@router.get(RUN + "/reports")
def reports(
    entry: ServedEntry,
    results: SlowResults,
    user: UserName,
    order: Order = "oldest",
    limit: Limit = DEFAULT_ITEMS,
    after: After = None,
) -> ReportsOnUser:
    """List the reports on a user, and how far each moved its standing."""
    rows, notes = _explained(entry, results, user)
    # A cursor is a report's number among those on the user. Reports are only ever appended.
    numbers = sorted(range(len(rows)), key=_sort_key(rows, order))
    if after is not None:
        if after not in map(str, numbers):
            raise InputError("after: is not a cursor of this list. Pass the last page's `next`.")
        numbers = numbers[numbers.index(int(after)) + 1 :]
    return ReportsOnUser(
        items=[ReportOnUser(**rows[number]) for number in numbers[:limit]],
        next=str(numbers[limit - 1]) if len(numbers) > limit else None,
        notes=notes,
    )


def _sort_key(rows: list[dict[str, Any]], order: Order) -> Callable[[int], float]:
    if order == "largest":
        return lambda number: -abs(rows[number]["change"] or 0)
    return lambda number: -number if order == "newest" else number


def _explained(entry: Entry, results: Results, text: str) -> ExplainedReports:
    """Return all the reports on the user whose id or address is `text`."""
    with open_database(entry) as db:
        user = user_named(db, text)
        rows, address = queries.reports_on(db, user).dicts(), queries.address_of(db, user)
    if not rows:
        return ExplainedReports([], [])
    # The history is large, so it is not kept for each state of a ledger that still grows.
    read = partial(recorded_reports, entry.source)
    kept = results.get(entry, "reports", read) if entry.state == "finished" else None
    question = ("reports on", user, len(rows))
    return results.get(entry, question, lambda: explained_reports(rows, address, kept or read()))
