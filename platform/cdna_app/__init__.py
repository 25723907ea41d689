"""The application: the `cdna` command, with its replays, audits, reports and experiments."""
