"""SBML in and out. An import is `.sde` text, which is then lowered like any other."""

NAMESPACE = "urn:sdec:annotation:1"  # for the statements that SBML has no place for
ANNOTATED = ("time", "scenario", "infected", "infections", "assume", "lyapunov")
