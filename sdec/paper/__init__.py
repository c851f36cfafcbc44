"""Turns the equations of a paper, in LaTeX or as text pasted from a PDF, into a model file."""
