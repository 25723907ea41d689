"""Checking a chain's history against the market's rules, and making and checking receipts."""
