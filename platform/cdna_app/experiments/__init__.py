"""The experiments that the commands `cdna paper` and `cdna trust` run."""
