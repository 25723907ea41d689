"""Which rows a question is about."""

import sqlite3
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from cdna_app.audit.names import is_known, unknown
from cdna_app.audit.periods import period
from cdna_app.explorer.errors import NotFoundError
from cdna_ledger.index.queries import user_called

_CONDITIONS = {"since": "time >= :since", "until": "time < :until"}


@dataclass(frozen=True)
class Selection:
    """The filters of a question. One that is None lets every row pass."""

    user: str | None = None
    batch: int | None = None
    round: int | None = None
    reason: str | None = None
    market: str | None = None
    since: str | None = None
    until: str | None = None

    def checked(self, db: sqlite3.Connection) -> Self:
        """Return the selection with its user and times as the tables have them.

        Raises:
            NotFoundError: if the user or the market is unknown.
        """
        since, until = period(self.since, self.until)
        if self.market is not None and not is_known(db, "market", self.market):
            raise missing(db, "market", self.market)
        user = self.user if self.user is None else user_named(db, self.user)
        return replace(self, user=user, since=since, until=until)

    def given(self) -> dict[str, Any]:
        """Return the filters that are not None. They are the parameters of `where`."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    def where(self, user_column: str = "user") -> str:
        """Return the SQL condition of the filters."""
        special = _CONDITIONS | {"user": f"{user_column} = :user"}
        conditions = (special.get(name, f"{name} = :{name}") for name in self.given())
        return " AND ".join(conditions) or "true"


def user_named(db: sqlite3.Connection, text: str) -> str:
    """Return the user whose id or address is `text`. Raise `NotFoundError` if there is none."""
    if (user := user_called(db, text)) is None:
        raise missing(db, "user", text)
    return user


def missing(db: sqlite3.Connection, kind: str, name: str) -> NotFoundError:
    """Return the error that there is no such "user", "market" or "trade"."""
    return NotFoundError(unknown(db, kind, name, "known here"))
