"""Helpers for the wording of messages, which keep users' text harmless in a terminal."""

from collections.abc import Iterable
from difflib import get_close_matches


def quoted(value: object, limit: int = 60) -> str:
    """A user's value as a message shows it: short, and with no control characters."""
    text = str(value)
    return '"' + printable(text if len(text) <= limit else text[:limit] + "...") + '"'


def printable(text: str) -> str:
    """`text` with whatever a terminal would act on escaped."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def plural(count: int, noun: str) -> str:
    """As in "1 batch" and "2,000 batches"."""
    ending = "" if count == 1 else "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{ending}"


def suggestion(unknown: str, known: Iterable[str]) -> str:
    """A sentence with the closest known name, or else with all of them."""
    names = list(known)
    close = get_close_matches(unknown, names, n=1)
    return f'Did you mean "{close[0]}"?' if close else f"Known: {', '.join(names)}."
