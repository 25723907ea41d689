"""Simulated users. Roles, plans, channels and behaviour that a trace lacks come from the seed."""
