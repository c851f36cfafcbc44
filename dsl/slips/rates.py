"""A flow that is given its rate per head, where the language wants the whole rate."""

from sdec.dsl import syntax
from sdec.dsl.diagnostics import Correction
from sdec.dsl.parser import parse_statement
from sdec.dsl.slips.advice import correction
from sdec.dsl.slips.tokens import Statement
from sdec.dsl.source import Source, Span


def per_head(source: Source, span: Span, name: str) -> tuple[str, Correction] | None:
    """It is never certain: a constant outflow, such as so many doses a day, is a model too."""
    text = source.text[span.start : span.end]
    nodes = parse_statement(text)
    if not nodes or not isinstance(flow := nodes[0], syntax.Flow):
        return None
    drained = [part.target for part in flow.sources if part.target.name == name]
    tokens = Statement(text).tokens
    first = tokens.outermost("@")[0] + 1
    end = min([at for at in tokens.outermost("for") if at > first], default=len(tokens))
    end -= tokens[end - 1].kind == "string"
    if len(drained) != 1 or any(token.text == name for token in tokens.between(first, end)):
        return None
    rate = text[tokens[first].start : tokens[end - 1].end]
    if any(first < at < end for at in tokens.outermost("+", "-")):
        rate = f"({rate})"
    whole = f"{rate}*{text[drained[0].span.start : drained[0].span.end]}"
    corrected = text[: tokens[first].start] + whole + text[tokens[end - 1].end :]
    lines = (source.text[: span.start] + corrected + source.text[span.end :]).split("\n")
    first_line = source.position(span.start)[0] - 1
    new = {number: lines[number] for number in range(first_line, first_line + text.count("\n") + 1)}
    shown = " ".join(Statement(corrected).plain[: tokens[first].start + len(whole)].split())
    hint = f"a flow has its whole rate; if this is a rate per head, write `{shown}`"
    return hint, correction(new, source.text.split("\n"), certain=False)
