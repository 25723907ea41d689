"""Finds the best matching at given prices exactly, with the HiGHS solver."""
