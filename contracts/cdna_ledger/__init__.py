"""The ledger: its contract, its record format, the chains it runs on, and its auditor."""

import os

# The Ethereum libraries would otherwise pick a Keccak that is several times slower.
os.environ.setdefault("ETH_HASH_BACKEND", "pysha3")
