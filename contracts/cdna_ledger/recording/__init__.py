"""Writing a market's records to a chain, and continuing from what a chain holds."""
