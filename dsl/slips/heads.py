"""The start of a statement: its keyword, its arrow, the left side of its equation."""

import re
import unicodedata
from collections.abc import Iterator

from sdec.dsl.diagnostics import nearest
from sdec.dsl.slips.assignments import assignments_in
from sdec.dsl.slips.slip import Change, Slip, inserted, mended
from sdec.dsl.slips.spellings import keyword_for
from sdec.dsl.slips.tokens import WORD, Statement
from sdec.dsl.slips.vocabulary import DECLARING, VARIABLES, Vocabulary
from sdec.dsl.statements import KEYWORDS

_NAME = r"(?P<name>[^\W\d][\w']*?)(?P<entry>\[[^][]*\])?"
_OF_TIME = r"(?:\(t\))?"
_DERIVATIVES = (
    rf"[d∂𝑑] ?{_NAME}{_OF_TIME} */ *[d∂𝑑] ?[t𝑡]",
    rf"d *\( *{_NAME}{_OF_TIME} *\) */ *dt",
    rf"\(?d */ *dt\)? *\( *{_NAME}{_OF_TIME} *\)",
    rf"\(?d */ *dt\)? *{_NAME}{_OF_TIME}",
    rf"(?:deriv|der|diff|D) *\( *{_NAME}{_OF_TIME} *(?:, *t *)?\)",
    rf"{_NAME}\u0307{_OF_TIME}",
    r"d(?P<name>[^\W\d][\w']*?)_?dt(?P<entry>\[[^][]*\])?",
)
_MARKED_DERIVATIVES = (rf"{_NAME}'{_OF_TIME}", rf"{_NAME}_?(?:dot|prime)")
_DIFFERENTIALS = (rf"d{_NAME} *\(t\)", rf"d{_NAME}_(?:t|\{{t\}})", rf"(?:d |𝑑){_NAME}{_OF_TIME}")


def assignment_signs(statement: Statement, vocabulary: Vocabulary) -> Iterator[Slip]:
    """`<-` and `:=`. After the first `=` of an item, and in a condition, `x<-1` is a comparison."""
    tokens = statement.tokens
    if "@" in statement.plain or statement.form in ("flow", "assume", "lyapunov"):
        return
    first = 0
    if keyword_for(tokens[0].text) in ("when", "at", "every", "scenario"):
        first = min(tokens.outermost(":"), default=len(tokens)) + 1
    for item in statement.items(first):
        signs = [at for at in item if tokens[at].text in ("=", "<", ":", "←", "+=", "-=") and tokens.enclosing[at] < 0]
        for at in signs[: 1 + (tokens[item.start + 1].text == ":")]:
            if match := re.compile("<<?-|:=|←").match(statement.plain, tokens[at].start):
                yield mended(f"`{match.group()}` is written `=`", Change(*match.span(), "="))
                break


def keywords(statement: Statement, vocabulary: Vocabulary) -> Iterator[Slip]:
    tokens = statement.tokens
    word, keyword = tokens[0], keyword_for(tokens[0].text)
    if statement.form == "flow" and keyword != "switch":
        return
    has_colon = tokens[1].text == ":" and keyword not in ("at", "every", "when", "switch")
    following = tokens[1 + has_colon]
    if following.kind not in ("word", "number", "string") and not (following.text == "(" and keyword == "when"):
        return
    if keyword == "wiener" and word.text != keyword and re.fullmatch("motions?|process(es)?", following.text):
        following = tokens[2 + has_colon]
    is_sentence = word.text.istitle() and tokens[len(tokens) - 1].text.islower() and "=" not in statement.plain
    if following.kind == "nothing" or (is_sentence and keyword in ("infected", "infections", "assume")):
        return
    if keyword and (keyword != word.text or has_colon):
        yield mended(f"the keyword is `{keyword}`", Change(word.start, following.start, f"{keyword} "))
    elif not keyword and statement.form == "unknown" and not assignments_in(statement):
        keyword = nearest(word.text, KEYWORDS) or keyword_for(nearest(word.text, ("parameter", "brownian")))
        if keyword:
            yield mended(f"did you mean `{keyword}`?", word.becomes(keyword), certain=False)


def arrows(statement: Statement, vocabulary: Vocabulary) -> Iterator[Slip]:
    plain = statement.plain
    head = plain.partition("@")[0]
    if statement.form not in ("flow", "unknown", "switch") and "@" not in plain:
        return
    if re.search("<-+>|<=+>|[⇌↔⇄]", head):
        yield Slip(0, "a flow runs one way: write one for each direction")
    elif "@" in plain and re.search("<-|←", head):
        yield Slip(0, "a flow is written from left to right, as in `S -> I @ rate`")
    elif match := re.search(r"-{2,}>|={1,2}>|- >|->>|[⟶⇒⟹➔➝↦]", head):
        if "@" in plain or "=" not in head.replace(match.group(), ""):
            yield mended("the arrow of a flow is `->`", Change(*match.span(), "->"))
    elif statement.form == "flow":
        side = rf"(?: *+[\d.]*+ *+(?>{WORD})(?:\[[^][]*\])?(?: *+\+)?){{0,9}}?"
        if "@" not in plain and (match := re.search(rf"(?:->|→){side}( *+[:,]| at rate\b| at\b| rate\b) *", plain)):
            yield mended("a flow's rate follows `@`", Change(match.start(1), match.end(), " @ "))
        for match in re.finditer(r"(?:^|(?<=:) *)([0∅] *)(?:->|→)|(?:->|→)( *[0∅]) *$", head):
            yield mended("an inflow or an outflow has an empty side", Change(*match.span(match.lastindex or 0), ""))


def derivatives(statement: Statement, vocabulary: Vocabulary) -> Iterator[Slip]:
    left = re.match(r"([^=\n]{1,120}?)\s*[-+]?=(?!=)", statement.plain)
    if not left or statement.form not in ("unknown", "equation"):
        return
    written = left.group(1)
    decomposed = unicodedata.normalize("NFD", written)
    dotted = decomposed if "\u0307" in decomposed else written
    first_word = statement.tokens[0].text
    if vocabulary.is_declared(first_word) and first_word not in ("d", "D") and "\u0307" not in written:
        return
    if vocabulary.kind(first_word[1:]) in ("compartment", "state") and statement.form == "equation":
        return
    for patterns, ending in ((_DERIVATIVES, "/dt"), (_MARKED_DERIVATIVES, "/dt"), (_DIFFERENTIALS, "")):
        match = next(filter(None, (re.fullmatch(pattern, dotted) for pattern in patterns)), None)
        if not match or match["name"].endswith("'"):
            continue
        name = match["name"]
        new = f"d{name}{match['entry'] or ''}{ending}"
        is_variable = any(vocabulary.kind(spelled) in VARIABLES for spelled in vocabulary.respelled(name))
        certain = is_variable or patterns is _DERIVATIVES
        if not is_variable and vocabulary.kind(name) == "assigned":
            certain = (
                certain or re.search(rf"(?<!\w){re.escape(name)}(?!\w)", statement.plain[left.end() :]) is not None
            )
        if patterns is _MARKED_DERIVATIVES and vocabulary.occurrences(first_word) > 1:
            return
        if patterns is _DIFFERENTIALS and not certain and not name[0].isupper() and len(name) > 1:
            return
        if new != "".join(written.split()) or (statement.form == "unknown" and new != written):
            note = f"an equation is written `d{name}/dt = ...` or `d{name} = ...*dt`"
            yield mended(note, Change(0, len(written), new), certain=certain or patterns is _DIFFERENTIALS)
        return


def wrappers(statement: Statement, vocabulary: Vocabulary) -> Iterator[Slip]:
    """What R and odin put around a value: `initial(S) = 990`, `beta = user(0.3)`, `parms = c(beta = 0.3)`."""
    tokens, plain = statement.tokens, statement.plain
    if match := re.match(rf"(?i:initial|init) *\( *({WORD}) *\)(?= *=)", plain):
        yield mended("an initial value is part of its declaration", Change(*match.span(), f"{match.group(1)}(0)"))
    if re.match(r"update *\(", plain):
        yield Slip(0, "time is continuous here: write a flow, or `dS/dt = ...`")
    if tokens[1].text != "=" or tokens[3].text != "(" or tokens.partners.get(3) != len(tokens) - 1:
        return
    last = tokens[len(tokens) - 1]
    if tokens[2].text in ("user", "parameter") and len(tokens) > 5 and "," not in tokens.directly_inside(3):
        opening = Change(tokens[2].start, tokens[3].end, "")
        yield mended("a parameter is declared with `param`", opening, last.becomes(""))
    elif tokens[2].text in ("c", "list", "dict") and tokens[5].text == "=":
        between = plain[: tokens[4].start] + plain[tokens[len(tokens) - 2].end :]
        if "\n" not in between and tokens[2].text not in vocabulary.functions:
            yield mended("each name is declared by itself", Change(0, tokens[4].start, ""), last.becomes(""))


def tuples(statement: Statement, vocabulary: Vocabulary) -> Iterator[Slip]:
    """Python's `beta, gamma = 0.3, 0.1`."""
    match = re.match(rf"({WORD}(?: *, *{WORD})+) *=(?!=) *", statement.plain)
    if not match or statement.form != "unknown":
        return
    names = re.findall(WORD, match.group(1))
    values = list(statement.items(2 * len(names)))
    if len(values) == len(names):
        starts = [statement.tokens[value.start].start for value in values]
        given = [inserted(start, f"{name} = ") for name, start in zip(names[1:], starts[1:], strict=True)]
        yield mended("each name has its own `=`", Change(len(names[0]), match.end(1), ""), *given)


def lists(statement: Statement, vocabulary: Vocabulary) -> Iterator[Slip]:
    """`compartment S(0) = 990`, and a comma missing between two declarations."""
    tokens = statement.tokens
    if statement.form not in (*DECLARING, "infected"):
        return
    for at in range(1, len(tokens)):
        if tokens[at].kind != "word" or tokens.enclosing[at] >= 0:
            continue
        end = tokens.after_name(at)
        starts_item = at == 1 or tokens[at - 1].text == ","
        argument = "".join(token.text for token in tokens.between(end, end + 3))
        expected = {"compartment": "(0)", "state": "(0)", "let": "(t)", "input": "(t)", "wiener": "(t)"}
        if starts_item and argument == expected.get(statement.form):
            yield mended(f"a declaration takes no `{argument}`", Change(tokens[end].start, tokens[end + 2].end, ""))
        is_apart = not starts_item and not tokens.touches_previous(at)
        follows_value = tokens[at - 1].kind in ("number", "string") or tokens[at - 1].text in (")", "]")
        if is_apart and statement.form in ("wiener", "infected") and tokens[at - 1].kind == "word":
            yield mended("a comma is missing", inserted(tokens[at - 1].end, ","), certain=len(tokens[at].text) < 4)
        elif is_apart and follows_value and tokens[end].text == "=":
            yield mended("a comma is missing", inserted(tokens[at - 1].end, ","))


def time_spans(statement: Statement, vocabulary: Vocabulary) -> Iterator[Slip]:
    """`time from 0 to 100`, `time 0..100`, `time 0 to 100 by 0.1` and `at t = 30:`."""
    note = "a run is written `time 0 to 100 step 0.1`"
    plain = statement.plain
    if match := re.match(r"time( +from| *=)(?= .* to )", plain):
        yield mended(note, Change(*match.span(1), ""))
    if match := re.fullmatch(r"time +\d+( *(?:\.\.|:) *)\d+(?: +step .*)?", plain):
        yield mended(note, Change(*match.span(1), " to "))
    if match := re.match(r"time .* to +[\w.]+(,? +(?:by|dt|step *=|dt *=)|, +step) *(?=[\d.])", plain):
        yield mended(note, Change(match.start(1), match.end(), " step "))
    if match := re.match(r"at +(t *= *)[\w.]+ *:", plain):
        yield mended("an event is written `at 30: ...`", Change(*match.span(1), ""))


def laws(statement: Statement, vocabulary: Vocabulary) -> Iterator[Slip]:
    """`k ~ normal(1, 2)`, as in Stan."""
    name = statement.tokens[0]
    if statement.form == "unknown" and name.kind == "word" and re.match(r"\s*~(?!=)", statement.plain[name.end :]):
        note = "a `param` is drawn once for each path, and a `random` at each jump"
        yield Slip(0, note, ((inserted(0, "param "),), (inserted(0, "random "),)))
