"""Reading a chain's batches back as rounds and trades."""
