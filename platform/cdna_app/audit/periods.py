"""The times that a question names, in the form that the tables keep."""

from math import floor

from cdna.documents.moments import moment
from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.model.units import LAST_TIME_S, iso_time


def unix_time(name: str, text: str) -> int:
    """Return the whole seconds from 1970 to the time that is given for `name`."""
    return floor(moment(name, text).timestamp())


def period(since: str | None, until: str | None, prefix: str = "") -> tuple[str | None, str | None]:
    """Return two times, which must be in order, as text that compares with the tables' times.

    An error puts `prefix` before the names `since` and `until`.
    """
    first, last = f"{prefix}since", f"{prefix}until"
    if since and until and moment(first, since) > moment(last, until):
        raise InputError(f"{first} {quoted(since)} is after {last} {quoted(until)}. Swap them.")
    return _bound(first, since), _bound(last, until)


def _bound(name: str, text: str | None) -> str | None:
    """Round up, since rounds begin on whole seconds. No round begins before 1970."""
    if text is None:
        return None
    time_s = unix_time(name, text) + bool(moment(name, text).microsecond)
    return iso_time(min(max(time_s, 0), LAST_TIME_S + 1))
