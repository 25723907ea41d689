"""Reading a list a page at a time. A cursor holds the sort keys of the last row that was given."""

import sqlite3
import sys
from base64 import urlsafe_b64decode, urlsafe_b64encode
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple
from zlib import crc32

import msgspec

from cdna.errors import InputError
from cdna_app.explorer.selection import Selection
from cdna_app.explorer.tables import index_name
from cdna_ledger.index.queries import ask

Row = dict[str, Any]
_Key = (
    str
    | Annotated[float, msgspec.Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
    | Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]
)


class Paging(NamedTuple):
    """Which page of a list is wanted."""

    limit: int
    after: str | None = None
    reverse: bool = False


class Part(NamedTuple):
    """A page's rows, and the cursor of the next page if there is one."""

    items: list[Row]
    next: str | None = None


@dataclass(frozen=True)
class Listing:
    """A list of a table's rows in a fixed order."""

    table: str
    columns: str
    keys: tuple[str, ...]
    """The SQL expressions to sort by. None is ever null, and no two rows have all the same."""
    lookups: tuple[str, ...] = ()
    """The filters that have an SQL index, the most selective first."""
    user_columns: tuple[str, ...] = ("user",)
    """The columns in any of which the selection's user may stand."""

    def page(self, db: sqlite3.Connection, selection: Selection, paging: Paging) -> Part:
        """Return one page of the selected rows. With an index on the keys, it reads no other."""
        selection, keys = selection.checked(db), [f"key_{n}" for n in range(len(self.keys))]
        name = " ".join([self.table, *self.keys, str(paging.reverse)])
        last = _decoded(paging.after, name, len(keys)) if paging.after is not None else []
        sign, direction = ("<", " DESC") if paging.reverse else (">", "")
        past = "true"
        if last:
            past = f"({', '.join(self.keys)}) {sign} ({', '.join(f':{key}' for key in keys)})"
            if self.keys[0] == "time":
                past += f" AND time {sign}= :key_0"
                selection = _without_passed_bound(selection, str(last[0]), paging.reverse)
        ending = f"ORDER BY {', '.join(key + direction for key in keys)} LIMIT :limit"
        columns = ", ".join([self.columns, *map("{} AS {}".format, self.keys, keys)])
        # Each column of the user is read through its own index, and the few rows are merged.
        branches = (
            f"""SELECT * FROM (SELECT {columns} FROM {self.source(selection, column)}
            WHERE {selection.where(column)} AND {past} {ending})"""
            for column in self.user_columns[: 1 if selection.user is None else None]
        )
        parameters = selection.given() | dict(zip(keys, last, strict=False))
        query = f"{' UNION '.join(branches)} {ending}"
        rows = ask(db, query, limit=paging.limit + 1, **parameters).dicts()
        places = [[row.pop(key) for key in keys] for row in rows]
        after = _encoded(name, places[-2]) if len(rows) > paging.limit else None
        return Part(rows[: paging.limit], after)

    def source(self, selection: Selection, user_column: str) -> str:
        """Name the index, since SQLite cannot know which of several filters leaves fewest rows."""
        for lookup in self.lookups:
            if lookup in selection.given():
                column = user_column if lookup == "user" else lookup
                return f"{self.table} INDEXED BY {index_name(self.table, column)}"
        return self.table


def _without_passed_bound(selection: Selection, time: str, reverse: bool) -> Selection:
    """Drop the bound that a cursor at `time` has passed, or SQLite may begin its search there."""
    if reverse:
        return replace(selection, until=None) if time < (selection.until or "") else selection
    return replace(selection, since=None) if time >= (selection.since or "") else selection


def _encoded(name: str, keys: list[object]) -> str:
    return urlsafe_b64encode(msgspec.msgpack.encode([crc32(name.encode()), keys])).decode()


def _decoded(cursor: str, name: str, length: int) -> list[Any]:
    with suppress(ValueError, msgspec.DecodeError):
        tag, keys = msgspec.msgpack.decode(urlsafe_b64decode(cursor), type=tuple[int, list[_Key]])
        if tag == crc32(name.encode()) and len(keys) == length:
            return keys
    raise InputError("after: is no cursor of this list in this order. Pass the last page's next.")
