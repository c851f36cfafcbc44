"""From a syntax tree to a System, and from a System to its calculus, analyses and kernel source."""
