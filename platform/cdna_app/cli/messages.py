"""The library's notes and errors as the command prints them, with options in place of keywords."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from cdna.runs.interrupts import RESUME_NOTE, with_causes
from cdna_app.cli import terminal

_ARGUMENT = re.compile(r"`(?P<name>[a-z_]+)=(?P<value>[^`]*)`")
_RESUMABLE = ("replay", "sweep")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        terminal.tell(_ARGUMENT.sub(_as_option, record.getMessage()))


@contextmanager
def printing_notes() -> Iterator[None]:
    """Print what the library logs for its user, while the block runs."""
    log, notes = logging.getLogger("cdna"), _Notes()
    log.setLevel(logging.INFO)
    log.addHandler(notes)
    try:
        yield
    finally:
        log.removeHandler(notes)


def print_error(message: str, arguments: Sequence[str], error: BaseException | None = None) -> None:
    """Print why the command with these `arguments` ended, and then the notes on `error`."""
    notes = dict.fromkeys(n for each in with_causes(error) for n in getattr(each, "__notes__", ()))
    if not arguments or arguments[0] not in _RESUMABLE:
        notes.pop(RESUME_NOTE, None)
    terminal.tell("cdna: " + _ARGUMENT.sub(_as_option, " ".join([message, *notes])))


def _as_option(argument: re.Match[str]) -> str:
    """Rewrite a keyword argument in an error message as the command-line option that sets it."""
    option = "--" + argument["name"].removesuffix("_s").replace("_", "-")
    value = re.sub(r'^"([\w,=]+)"$', r"\1", argument["value"])
    return option if value in ("", "True") else f"{option} {value}"
