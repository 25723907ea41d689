"""The orders behind each round. They are kept beside the chain, which holds only their root."""
