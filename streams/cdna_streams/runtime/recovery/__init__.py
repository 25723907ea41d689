"""Resuming partitions whose entries were lost, from their checkpoints or from the chain."""
