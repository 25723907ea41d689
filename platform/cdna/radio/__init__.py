"""Radio models, which say how much a link can carry. Each model has one file."""
