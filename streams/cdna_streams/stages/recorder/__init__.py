"""The recorder stage, which puts the markets' records on a chain."""
