"""The routes about runs, sweeps and ledgers. Each file has a `router`."""
