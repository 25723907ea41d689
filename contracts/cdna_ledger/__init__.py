"""The ledger: its contract, its record format, the chains it runs on, and its auditor."""
