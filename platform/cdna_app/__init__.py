"""The `cdna` command, and the run folders that it makes."""
