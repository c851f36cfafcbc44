"""Sweeps: their points, what is measured at each, and the table of it all."""
