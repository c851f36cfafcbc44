"""Decides whether each noise is a Wiener or a Poisson process, and in which calculus the equations are written."""

from collections.abc import Sequence
from itertools import groupby

from sdec.paper import prose
from sdec.paper.alphabet import TIME, Symbol
from sdec.paper.findings import Findings
from sdec.paper.lexemes import lexemes_of
from sdec.paper.notes import Note, Refusal
from sdec.paper.reading import intensity_of
from sdec.paper.scope import Scope
from sdec.paper.tokens import Kind, Token

_INTENSITY_WORDS = ("intensity", "intensities", "rate", "rates")
_WORDS = {prose.WIENER: "Wiener", prose.POISSON: "Poisson"}


def kind_of(process: Symbol, scope: Scope, findings: Findings) -> str:
    if str(process) in scope.declared:
        return scope.declared[str(process)]
    if process in findings.measures:
        return prose.POISSON
    offset = findings.places[process]
    described = {found.kind: found.offset for found in scope.prose.descriptions(process) if found.kind != prose.WHITE}
    options = f"say which with `--wiener {process}` or `--poisson {process}`"
    if list(described) == [prose.OTHER]:
        line = scope.line(described[prose.OTHER])
        raise Refusal(
            offset, f"by line {line}, `{process}` is neither a Wiener nor a Poisson process; if it is, {options}"
        )
    if process.base in ("B", "W") and (prose.WIENER in described or not described):
        return prose.WIENER
    if len(described) == 1:
        [(kind, place)] = described.items()
        findings.notes.append(
            Note(offset, f"`{process}` is read as a {_WORDS[kind]} process, as line {scope.line(place)} says")
        )
        return kind
    if process in findings.white or process.base in ("b", "w", "ω"):
        findings.notes.append(Note(offset, f"`{process}` is read as a Wiener process, not as a Poisson process"))
        return prose.WIENER
    raise Refusal(offset, f"`d{process}` may be the differential of a Wiener or of a Poisson process; {options}")


def intensities(poissons: Sequence[Symbol], scope: Scope, findings: Findings) -> dict[Symbol, Symbol]:
    """From a sentence such as "Poisson processes M and N with intensities a and b", or else a new parameter."""
    chosen = {process: intensity_of(process) for process in poissons}
    counting = [process for process in poissons if process not in findings.measures]
    described = [found for process in counting for found in scope.prose.descriptions(process)]
    offset = next((found.offset for found in described if found.kind == prose.POISSON), None)
    if offset is None:
        return chosen
    sentence = scope.prose.rest_of_sentence(offset)
    middle = next((place for place, token in enumerate(sentence) if token.text in _INTENSITY_WORDS), len(sentence))
    named = [symbol.without_time() for symbol in _listed(sentence[:middle], scope) if symbol]
    named = counting if len(counting) == 1 else [symbol for symbol in named if symbol in counting]
    rates = [
        rate for rate in _listed(sentence[middle + 1 :], scope)[: len(named)] if rate and not scope.is_variable(rate)
    ]
    if len(rates) == len(named):
        for process, rate in zip(named, rates, strict=True):
            chosen[process] = rate
            findings.notes.append(Note(offset, f"the intensity of `{process}` is read from this sentence as {rate}"))
    return chosen


def _listed(tokens: Sequence[Token], scope: Scope) -> list[Symbol | None]:
    """The items between commas and words. One that is more than a symbol is None."""
    items: list[Symbol | None] = []
    for is_between, run in groupby(tokens, lambda token: token.kind is Kind.PROSE or token.is_sign(",", ">", "=")):
        item = [token for token in run if token.kind not in (Kind.EDGE, Kind.GAP, Kind.BREAK)]
        if item and not is_between:
            try:
                first, *others = (lexeme.value for lexeme in lexemes_of(item, scope.vocabulary, []))
            except (Refusal, ValueError):
                first, others = "", []
            items.append(first if isinstance(first, Symbol) and others in ([], ["(", TIME, ")"]) else None)
    return items


def is_stratonovich(wieners: Sequence[Symbol], scope: Scope, findings: Findings) -> bool:
    if not wieners:
        return False
    marked = [use.offset for use in findings.noises if use.process in wieners and use.has_circle]
    unmarked = [use.offset for use in findings.noises if use.process in wieners and not use.has_circle]
    if marked and unmarked:
        message = f"this noise has no `∘`, but that on line {scope.line(marked[0])} has"
        raise Refusal(unmarked[0], f"{message}; a model is all Itô or all Stratonovich")
    mention = scope.prose.find("Stratonovich")
    if unmarked and (findings.white or mention is not None):
        message = "the noise is read in Itô's sense; for Stratonovich's, add `calculus stratonovich`"
        findings.notes.append(Note(unmarked[0] if mention is None else mention, message))
    mention = scope.prose.find(
        r"(?<![a-z])correlat(ed|ion)[^.]{0,60}(Brownian|Wiener|noise)|(Brownian|Wiener|noise)[^.]{0,90}\bcorrelat"
    )
    if len(wieners) > 1 and mention is not None:
        message = (
            f"the noises are read as independent; if they are not, add `correlate {wieners[0]}, {wieners[1]} = ...`"
        )
        findings.notes.append(Note(mention, message))
    return bool(marked)
