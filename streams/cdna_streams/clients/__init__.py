"""The clients' side of the public topics: signing, sending and following messages."""
