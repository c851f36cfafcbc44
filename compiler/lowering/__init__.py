"""From a syntax tree to a System: names are looked up, expressions become SymPy, and every fault is reported."""
