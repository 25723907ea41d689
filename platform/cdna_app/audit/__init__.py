"""Audits of a run folder or of a contract on a node."""
