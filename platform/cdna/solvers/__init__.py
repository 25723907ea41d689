"""The algorithms that find a matching. Schemes are built from them."""
