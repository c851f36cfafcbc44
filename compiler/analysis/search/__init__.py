"""Looks for proofs and for counterexamples. Nothing here is trusted."""
