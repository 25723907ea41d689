"""Support for NumPy and Numba. Nothing here knows about markets."""
