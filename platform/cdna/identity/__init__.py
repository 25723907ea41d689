"""Keys, addresses, and the signatures that users put on messages and reports."""
