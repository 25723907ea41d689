"""Wording for messages, including ways to show a user's text safely in a terminal."""

from collections.abc import Iterable
from difflib import get_close_matches


def quoted(value: object, limit: int = 60) -> str:
    """Quote a user's value for a message, cut to `limit` characters and made `printable`."""
    text = str(value)
    return '"' + printable(text if len(text) <= limit else text[:limit] + "...") + '"'


def printable(text: str) -> str:
    """Escape the control characters, and all other unprintable characters, in `text`."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def plural(count: int, noun: str) -> str:
    """Return `count` with `noun` in the right number, as in "1 batch" and "2,000 batches"."""
    ending = "" if count == 1 else "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{ending}"


def suggestion(unknown: str, known: Iterable[str], most: int | None = None) -> str:
    """Return a sentence that suggests the closest known name, or else lists them, up to `most`."""
    names = list(known)
    close = get_close_matches(unknown, names, n=1)
    more = " and more" if most and len(names) > most else ""
    return f'Did you mean "{close[0]}"?' if close else f"Known: {', '.join(names[:most])}{more}."
