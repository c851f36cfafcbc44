"""Renders a checked theorem as a paper would print it. It reads only what the checker accepted and found."""
