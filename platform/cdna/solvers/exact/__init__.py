"""The best matching at given prices, found exactly on HiGHS."""
