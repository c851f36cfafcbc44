"""Figures of runs and sweeps. Importing any of these modules imports Matplotlib."""
