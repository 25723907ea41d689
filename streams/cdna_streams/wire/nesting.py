"""A guard against JSON that nests deeply enough to crash its decoder."""

import re
from itertools import accumulate

_SAFE_DEPTH = 6000
"""Far less than a stack holds, yet more brackets than a full message of events has."""
_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_OTHER_BYTES = bytes(set(range(256)) - set(b"[]{}"))


def depth(text: bytes) -> int:
    """Return how many levels of lists and objects the JSON has. It need not be well formed."""
    marks = _STRING.sub(b"", text).translate(None, _OTHER_BYTES)
    return max(accumulate(1 if mark in b"[{" else -1 for mark in marks), default=0)


def shallow(text: bytes) -> bytes:
    """Return `text` if it is safe to decode, and otherwise raise a `RecursionError`.

    msgspec relies on Python's recursion limit, which importing web3 raises beyond what the stack
    can hold. Deep JSON would then crash the whole process.
    """
    if text.count(b"[") + text.count(b"{") > _SAFE_DEPTH and depth(text) > _SAFE_DEPTH:
        raise RecursionError("the JSON nests too deeply")
    return text
