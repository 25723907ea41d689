"""The market stage, which matches, prices and scores."""
