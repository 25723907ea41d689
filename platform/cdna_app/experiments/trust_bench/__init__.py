"""A benchmark of every trust model against every way to cheat, on the same seeded towns."""
