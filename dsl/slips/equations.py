"""An equation whose two sides do not agree on whether it is a derivative."""

import re
from collections.abc import Iterator

from sdec.dsl.slips.formulas import Formula
from sdec.dsl.slips.slip import Change, Slip, inserted, mended

DERIVATIVE_NOTE = "with no differential on its right, this is a derivative"


def missing_dt(formula: Formula) -> Iterator[Slip]:
    """`dS = -k*S`, as in deSolve. It waits until every word is known, since one of them may hide a differential."""
    statement, tokens, vocabulary = formula.statement, formula.tokens, formula.vocabulary
    if statement.form != "equation" or vocabulary.assignments(statement):
        return
    if any(token.kind == "unknown" for token in tokens):
        return
    left_end = tokens.after_name(0)
    differentials = {token.meaning for token in tokens if token.kind == "differential"}
    if statement.is_derivative:
        if "dt" in differentials and not re.search(r"/\s*dt\b", statement.plain[tokens[left_end + 1].end :]):
            change = Change(tokens[left_end - 1].end, tokens[left_end + 1].end, "")
            yield mended("an equation with differentials has no `/dt`", change, certain=False)
    elif not differentials:
        processes = [name for name, kind in vocabulary.kinds.items() if kind in ("wiener", "poisson")]
        lacks_noise = any(f"d{name}" not in vocabulary.text for name in processes[:100])
        is_also_a_name = vocabulary.occurrences(tokens[0].text) > 1
        is_process_read = any(vocabulary.kind(token.text) in ("wiener", "poisson") for token in tokens)
        is_whole = tokens[left_end].text == "=" and tokens[0].text[1:] not in vocabulary.undeclared
        certain = is_whole and not (lacks_noise or is_also_a_name or is_process_read)
        yield mended(DERIVATIVE_NOTE, inserted(tokens[left_end - 1].end, "/dt"), certain=certain)


def bare_drift(formula: Formula) -> Iterator[Slip]:
    """`dX = a - b*X + s*dB`. The terms before the first noise may lack `dt`, or the brackets that tie them to it."""
    statement, tokens = formula.statement, formula.tokens
    differentials = [at for at, token in enumerate(tokens) if token.kind == "differential"]
    if statement.form != "equation" or statement.is_derivative or not differentials:
        return
    first = min(tokens.outermost("=", "+=", "-=")) + 1
    signs = [at for at in tokens.outermost("+", "-") if first < at < differentials[0]]
    signs = [at for at in signs if tokens[at - 1].kind != "sign" or tokens[at - 1].text in (")", "]")]
    if signs and all(tokens[at].meaning != "dt" for at in differentials):
        changes = inserted(tokens[first].start, "("), inserted(tokens[signs[-1] - 1].end, ")*dt")
        yield mended("each term has a differential", *changes, certain=False)
