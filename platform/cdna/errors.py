"""The errors a user can meet. Each says where, what, and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches


class CdnaError(Exception):
    """Base of every error that is meant for a user's eyes."""

    exit_status = 2


class FaultError(CdnaError):
    """A check found that something recorded is wrong."""

    exit_status = 1


class InputError(CdnaError, ValueError):
    """A file, setting or argument cannot be used."""


class StorageError(CdnaError):
    """A file could not be written or read back."""


class ServiceError(CdnaError):
    """A broker or a node could not be reached."""

    exit_status = 3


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
