"""The models that turn users' reports into trust (Section VI)."""
