"""The index: a SQLite cache of a chain's history, and the queries that it answers."""
