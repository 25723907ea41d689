"""Replaying a trace round by round, and the folder that keeps the result."""
