"""The workers' logic. Each stage is a state machine over the messages of one partition."""
