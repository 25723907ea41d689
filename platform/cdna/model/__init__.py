"""The types that every other part shares: units, ranges, events and records."""
