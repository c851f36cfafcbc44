"""Fits the rows and columns of a `table("file.csv")` to the quantity that it fills.

A layout is either certain, or it draws a warning that says how it was read and how to say otherwise.
"""
