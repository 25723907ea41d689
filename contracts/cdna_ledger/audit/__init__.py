"""Reading history back from a chain, checking it, and answering questions about it."""
