"""R0, equilibria, sensitivity and growth rates: formulas and estimates, each marked as which."""
