"""From text to a syntax tree: the grammar, source spans and diagnostics."""
