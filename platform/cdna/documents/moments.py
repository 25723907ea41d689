"""Reading a time that a user gave as an option or an argument."""

from datetime import UTC, date, datetime

from cdna.documents.wording import quoted
from cdna.errors import InputError


def moment(option: str, time: str | date) -> datetime:
    """Return in UTC the time given for `option`, as ISO 8601 or a date. No zone means UTC."""
    try:
        parsed = datetime.fromisoformat(str(time))
        return parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"{option}: {quoted(time)} is not a time. Write it as 2026-01-05T09:30."
        ) from None
