"""The library's calls for a whole study: replays, their tables, and sweeps."""
