"""Writing a market's records to a chain, and continuing from what a chain holds."""

import cdna.identity  # noqa: F401  # It must come before web3, to keep the recursion limit safe.
