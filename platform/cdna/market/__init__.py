"""One round's market: its parties, its radio links, their prices and the checks on them."""
