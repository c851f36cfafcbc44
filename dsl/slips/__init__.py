"""Corrections for what people type out of habit from papers and other languages. The language itself stays strict.

A correct model needs none of this, so each entry point imports its module when it is first called.
"""

from collections.abc import Collection, Sequence

from sdec.dsl.diagnostics import Correction, Diagnostic
from sdec.dsl.source import Source, Span


def advised(functions: Collection[str], source: Source, diagnostics: Sequence[Diagnostic]) -> list[Diagnostic]:
    """The diagnostics of a text that does not load, with their corrections."""
    from sdec.dsl.slips import advice

    return advice.advised(functions, source, diagnostics)


def per_head(source: Source, span: Span, name: str) -> tuple[str, Correction] | None:
    """A hint and a correction, if the statement at `span` is a flow out of `name` with a rate that does not read it."""
    from sdec.dsl.slips import rates

    return rates.per_head(source, span, name)
