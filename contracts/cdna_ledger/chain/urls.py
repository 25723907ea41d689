"""Checking a node's URL, and removing the parts of it that can hold secrets."""

from urllib.parse import urlsplit

from cdna.documents.wording import quoted
from cdna.errors import InputError


def public_part(url: str) -> str:
    """Return `url` without its login, path and query, which is where providers put API keys.

    Raises `InputError` if `url` is not an HTTP or HTTPS URL.
    """
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
    except ValueError:
        pass
    shown = quoted(url.partition("/")[0].rpartition("@")[2])
    raise InputError(
        f"the ledger {shown} is not embedded, none, or a URL such as http://127.0.0.1:8545."
    )
