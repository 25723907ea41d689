"""The topics, and the formats of the messages on them."""
