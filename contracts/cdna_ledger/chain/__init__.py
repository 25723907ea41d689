"""Talking to the contract, on the embedded chain or through a node."""
