"""Reading GeoLife's trajectories, which lie in `USER/Trajectory/TIME.plt`."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import TYPE_CHECKING

from cdna.traces.encoding import Text
from cdna.traces.table import Cell, Table

if TYPE_CHECKING:
    from cdna.traces.blocks import Block

_PREAMBLE_LINES, _FEWEST_IN_A_BLOCK, _MOST_IN_A_BLOCK = 6, 200, 50_000
_USER = re.compile(r"([^/\\]+?)(?:\.zip)?[/\\]trajectory[/\\][^/\\]+$", re.IGNORECASE)
_BEFORE_CLOCK = re.compile(r",(?=\s*\d\d?:\d\d)")
_POINT = re.compile(r"\s*-?\d+\.\d+,")


def fits(head: str) -> bool:
    """Return whether `head` starts with GeoLife's first line."""
    return head.lstrip()[:18].lower() == "geolife trajectory"


def read(text: Text) -> Table:
    """Return a table with a row for each point. A file outside `Trajectory` names no user."""
    found = _USER.search(os.path.abspath(text.name))  # noqa: PTH100
    user = found[1] if found else ""
    lines = (
        (number, line)
        for number, line in enumerate(text.lines(), 1)
        if (number > _PREAMBLE_LINES and line.strip()) or _POINT.match(line)
    )
    header = ["user" if user else "", "lat", "lon", "", "", "", "time"]
    rows = chain([(0, header)], (_row(user, *each) for each in lines))
    return Table(text.name, "GeoLife", rows, text.notes, rest=_in_blocks(user, lines))


def _row(user: str, number: int, line: str) -> tuple[int, Sequence[Cell]]:
    """Split a line into cells, of which one has both the date and the time of day."""
    joined, has_clock = _BEFORE_CLOCK.subn(" ", line)
    return number, [user, *joined.split(",")[: None if has_clock else 5]]


def _in_blocks(
    user: str, lines: Iterator[tuple[int, str]]
) -> "Iterator[Block | tuple[int, Sequence[Cell]]]":
    while batch := list(islice(lines, _MOST_IN_A_BLOCK)):
        if block := _block(user, batch):
            yield block
        else:
            yield from (_row(user, *each) for each in batch)


def _block(user: str, batch: list[tuple[int, str]]) -> "Block | None":
    first, last = batch[0][0], batch[-1][0]
    if len(batch) < _FEWEST_IN_A_BLOCK or last - first >= len(batch) or re.search(r"\W", user):
        return None
    from cdna.traces.blocks import Block

    chunk, clocks = _BEFORE_CLOCK.subn(" ", "".join([f"{user},{line}" for _, line in batch]))
    if block := Block.of(chunk, ",") if clocks == len(batch) else None:
        block.lines += first
    return block
