"""R0, equilibria, positivity, extinction and Lyapunov bounds. docs/analysis.md states the theorems behind them."""
