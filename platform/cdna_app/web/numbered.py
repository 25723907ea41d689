"""Pages of a list whose items are numbered from 0. Its cursor is the last number on a page."""

from collections.abc import Sequence
from typing import Any

from cdna.documents.wording import quoted
from cdna.errors import InputError


def numbers_on_page(
    count: int, limit: int, after: str | None, *, backwards: bool = False
) -> tuple[range, str | None]:
    """Return the numbers of one page of `count` items, and the cursor of the next page."""
    if after is not None and not (after.isascii() and after.isdecimal() and len(after) < 18):
        raise InputError(f"after is {quoted(after)}. Pass the next of the last page.")
    if backwards:
        rest = range(count if after is None else min(int(after), count))[::-1]
    else:
        rest = range(0 if after is None else int(after) + 1, count)
    return rest[:limit], str(rest[limit - 1]) if len(rest) > limit else None


def page_of(items: Sequence[Any], limit: int, after: str | None) -> dict[str, Any]:
    """Return one page of `items`."""
    numbers, cursor = numbers_on_page(len(items), limit, after)
    return {"items": [items[number] for number in numbers], "next": cursor}
