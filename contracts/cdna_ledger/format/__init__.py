"""The bytes that go on a chain: batches of records, and their Merkle trees."""
