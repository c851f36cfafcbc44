"""From text, tables and SBML to a model with its values."""
