"""The `cdna` command: its entry point, its subcommands, and what they print."""
