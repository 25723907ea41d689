"""Talking to the contract, on the embedded chain or through a node."""

import cdna.identity  # noqa: F401  # It must come before web3, to keep the recursion limit safe.
