"""What `cdna serve` knows about runs, sweeps and ledgers. Nothing here speaks HTTP."""
