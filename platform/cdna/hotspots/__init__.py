"""Where new fixed sellers would serve the most of a run's unserved demand."""
