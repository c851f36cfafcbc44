"""Sweeps: the points, what is measured at each, the result, and its figure."""
