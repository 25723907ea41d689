"""The processors' logic. Each stage is a state machine over one ordered log."""
