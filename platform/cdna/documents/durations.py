"""Reading a length of time as people write it, such as 300, 5m, 1h30m, 0:05:00 or PT5M."""

import re
from collections.abc import Mapping
from datetime import timedelta
from fractions import Fraction
from typing import Any

from cdna.documents.wording import quoted
from cdna.errors import InputError

_UNIT_S = {
    spelling: Fraction(str(seconds))
    for spellings, seconds in {
        "ms": 0.001,
        "s sec secs second seconds": 1,
        "m min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86_400,
        "w week weeks": 604_800,
    }.items()
    for spelling in spellings.split()
}
_NUMBER = r"\d{1,15}(?:\.\d{0,9})?|\.\d{1,9}"
_PART = re.compile(rf"({_NUMBER}) ?([a-z]+) ?")
_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d):([0-5]\d)")
_ISO = re.compile(r"p([\d.]+[wd])?(?:t(.+))?")


def seconds(source: str, duration: str | timedelta, unit: str = "s") -> int | float:
    """Return `duration` in seconds, as an int if they are whole. A bare number counts in `unit`.

    `source` names where the duration came from, for an error.
    """
    if isinstance(duration, timedelta):
        total = Fraction(duration.total_seconds())
    else:
        text = duration.strip().lower()
        if re.fullmatch(_NUMBER, text):
            text += unit
        elif clock := _CLOCK.fullmatch(text):
            text = "{}h{}m{}s".format(*clock.groups())
        elif iso := _ISO.fullmatch(text):
            text = "".join(iso.groups(""))
        parts = _PART.findall(text)
        if not parts or _PART.sub("", text) or any(name not in _UNIT_S for _, name in parts):
            raise InputError(
                f"{source}: {quoted(duration)} is no duration. Write it as 90s, 5m, 1h30m or 2d."
            )
        total = sum((Fraction(number) * _UNIT_S[name] for number, name in parts), Fraction())
    return int(total) if total.denominator == 1 else float(total)


def with_seconds(table: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Return `table` with a number of seconds for each name that ends in `_s`, at any depth."""

    def converted(name: object, value: object) -> object:
        if isinstance(value, dict):
            return with_seconds(value, source)
        if str(name).endswith("_s") and isinstance(value, str | timedelta):
            return seconds(f"{source}: {name}", value)
        return value

    return {name: converted(name, value) for name, value in table.items()}
