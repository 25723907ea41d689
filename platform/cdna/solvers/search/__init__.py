"""The kernels that look for a good, stable matching."""
