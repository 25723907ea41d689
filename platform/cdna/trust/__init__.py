"""From reports to trust (Section VI)."""
