"""The ledger contract: its Vyper source, and the compiled form that is shipped."""
