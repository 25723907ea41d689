"""Keys, addresses, and the signatures that users put on messages and reports."""

import sys

# Ethereum's libraries import py_ecc, which raises the recursion limit beyond what the stack holds.
# Deeply nested JSON or MessagePack would then crash the process, instead of being refused.
_limit = sys.getrecursionlimit()
import py_ecc  # noqa: E402, F401

sys.setrecursionlimit(_limit)
