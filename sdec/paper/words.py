"""Cuts a run of letters, such as `βhShIv`, into its symbols."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from sdec.paper.alphabet import FUNCTIONS, GREEK, SPELLING, D, Symbol
from sdec.paper.notes import Note
from sdec.paper.tokens import Kind, Token

Piece = Symbol | str  # a symbol, or the name of a function

_GREEK_NAME = re.compile("|".join(sorted(GREEK, key=len, reverse=True)))
_FUNCTION_AT_END = re.compile(f"({'|'.join(FUNCTIONS)})$")
_WITH_SUBSCRIPT = re.compile(r"[A-Z][a-z0-9]{1,2}|[a-z][A-Z]")
_NOISE = re.compile(r"d([BW])([0-9]*[A-Za-ce-z]?[0-9]*t?)(?![A-Za-ce-z])")


@dataclass(frozen=True)
class Vocabulary:
    """What is known of a text's names before its formulas are read."""

    is_code: bool = False  # its products are written with `*`, so a run of letters is one name
    has_greek: bool = False  # so `pi` and `mu` are more likely products than spellings
    variables: frozenset[Symbol] = frozenset()
    names: Mapping[str, Symbol] = field(default_factory=dict)  # those of several characters, by how they are typed


def whole(run: str, is_plain: bool, vocabulary: Vocabulary) -> Symbol:
    """The symbol that a run stands for if it is only one."""
    letters = run.rstrip("0123456789")
    if letters in GREEK:
        return Symbol(GREEK[letters], run[len(letters) :])
    if run[0] in SPELLING or (is_plain and not vocabulary.is_code and _WITH_SUBSCRIPT.fullmatch(run)):
        return Symbol(run[0], run[1:])
    return Symbol(letters, run[len(letters) :])


def on_the_left(token: Token, vocabulary: Vocabulary) -> list[Piece]:
    """To the left of `=`, a run is one name, perhaps with the d of a differential before it and `dt` after it."""
    run = token.text
    if run in ("ln", "log"):
        return [FUNCTIONS[run]]
    if run.rstrip("0123456789") in GREEK or not re.match(r"d[^0-9]", run):
        return [whole(run, token.is_plain, vocabulary)]
    if len(run) > 3 and run.endswith("dt"):
        return [D, whole(run[1:-2], token.is_plain, vocabulary), D, Symbol("t")]
    return [D, whole(run[1:], token.is_plain, vocabulary)]


def split(token: Token, vocabulary: Vocabulary, is_called: bool, notes: list[Note]) -> list[Piece]:
    """`is_called` says that a bracket follows."""
    run = token.text
    if run in FUNCTIONS:
        return [FUNCTIONS[run]]
    if re.match(r"ln[^a-z0-9]", run) and token.kind is Kind.WORD and not vocabulary.is_code:
        return ["ln", *split(token._replace(text=run[2:]), vocabulary, is_called, notes)]
    if run in vocabulary.names:
        if vocabulary.variables.issuperset(map(Symbol, run)):
            notes.append(Note(token.offset, f"`{run}` is read as one name, not as the product {'*'.join(run)}"))
        return [vocabulary.names[run]]
    is_one_name = token.kind is Kind.NAME or (token.is_plain and vocabulary.is_code and run.isascii())
    if is_one_name and not re.fullmatch(r"dt|d[A-Z]\w?\w?", run):
        return _name_or_product(token, vocabulary, notes)
    if is_one_name and token.is_plain and whole(run[1:], True, vocabulary) in vocabulary.variables:
        notes.append(Note(token.offset, f"`{run}` is read as one parameter, not as d*{run[1:]} or a differential"))
        return [Symbol("d", run[1:])]
    if is_called and (call := _FUNCTION_AT_END.search(run)):
        return [*_Cutter(token, run[: call.start()], vocabulary, notes).pieces(), FUNCTIONS[call.group()]]
    return [*_Cutter(token, run, vocabulary, notes).pieces()]


def _name_or_product(token: Token, vocabulary: Vocabulary, notes: list[Note]) -> list[Piece]:
    run = token.text
    letters = [Symbol(letter) for letter in run]
    if len(run) > 1 and vocabulary.variables.issuperset(letters):
        notes.append(Note(token.offset, f"`{run}` is read as the product {'*'.join(run)}, not as one name"))
        return [*letters]
    if len(run) > 1 and letters[-1] in vocabulary.variables and run[-1].isupper():
        notes.append(Note(token.offset, f"`{run}` is read as one name, not as {run[:-1]}*{run[-1]}"))
    return [whole(run, token.is_plain, vocabulary)]


class _Cutter:
    def __init__(self, token: Token, run: str, vocabulary: Vocabulary, notes: list[Note]) -> None:
        self._token, self._run, self._vocabulary, self._notes = token, run, vocabulary, notes
        self._known = sorted(vocabulary.names, key=len, reverse=True)
        self._subscripts = {symbol.subscript for symbol in vocabulary.variables if symbol.subscript.isalpha()} - {"t"}
        bases = [symbol.base for symbol in vocabulary.variables]
        self._subscripts |= {base[1] for base in bases if len(base) == 2 and base.isupper()}
        self._initials = {base.lower() for base in bases if base in set("SIARQVH")}  # as in γa, for the class A

    def pieces(self) -> list[Symbol]:
        found: list[Symbol] = []
        rest = self._run
        while rest:
            symbols, length = self._next(rest)
            found += symbols
            rest = rest[length:]
        self._note_if_one_name(found)
        self._note_if_lowered(found)
        return found

    def _note(self, message: str) -> None:
        self._notes.append(Note(self._token.offset, message))

    def _next(self, rest: str) -> tuple[list[Symbol], int]:
        is_plain = self._token.is_plain
        greek = _GREEK_NAME.match(rest)
        is_long = greek is not None and len(greek.group()) > (2 if greek.group() == self._run else 3)
        if greek and (is_long or (is_plain and not self._vocabulary.has_greek)):
            if not is_plain:
                self._note(f"`{greek.group()}` has no backslash, and is read as the Greek letter")
            return self._with_subscript(GREEK[greek.group()], rest, greek.end())
        for name in self._known:
            if rest.startswith(name) and not rest[len(name) :][:1].isdigit():
                if self._vocabulary.variables.issuperset(map(Symbol, name)):
                    self._note(f"`{name}` is read as one name, not as the product {'*'.join(name)}")
                return [self._vocabulary.names[name]], len(name)
        if is_plain and (noise := _NOISE.match(rest)) and Symbol(noise[1]) not in self._vocabulary.variables:
            return [D, Symbol(noise[1], noise[2])], noise.end()
        if is_plain and (word := re.match(r"[A-Za-z][a-z]{3,}", rest)) and self._is_word(word.group()):
            self._note(f"`{word.group()}` is read as one name, not as a product of its letters")
            return [Symbol(word.group())], word.end()
        return self._with_subscript(rest[0], rest, 1)

    def _is_word(self, letters: str) -> bool:
        has_variable = Symbol(letters[-1]) in self._vocabulary.variables
        return bool(set(letters) & set("aeiou")) and not has_variable and not letters.endswith("dt")

    def _with_subscript(self, base: str, rest: str, start: int) -> tuple[list[Symbol], int]:
        """In pasted text, digits after a letter are its subscript, and so are letters that variables have as one."""
        end = start
        while end < len(rest) and self._token.is_plain:
            is_known = rest[end] in self._subscripts or (base in SPELLING and rest[end] in self._initials)
            if is_known and Symbol(rest[end]) in self._vocabulary.variables:
                if base in SPELLING and rest[end] in self._subscripts:
                    self._note(
                        f"`{rest[: end + 1]}` is read as a product, not as a name with the subscript {rest[end]}"
                    )
                break
            if not (rest[end].isdigit() or is_known):
                break
            end += 1
        symbol = Symbol(base, rest[start:end])
        if end > start and not symbol.subscript.isdigit():
            self._note(f"`{rest[:end]}` is read as {symbol}, not as a product")
        return [symbol], end

    def _note_if_lowered(self, found: list[Symbol]) -> None:
        """Rates come before variables, so a letter after one may be a power or a subscript, as in `βSIp`."""
        variables = self._vocabulary.variables
        for first, second in pairwise(found) if self._token.is_plain else ():
            is_small = second.base.islower() and len(second.base) == 1 and second.base not in "det"
            if first in variables and second not in variables and is_small and not second.subscript:
                self._note(f"`{second}` after `{first}` is read as a factor, not as a power or a subscript")

    def _note_if_one_name(self, found: list[Symbol]) -> None:
        """LaTeX marks its subscripts, so there only a run that looks like a word or an acronym is in doubt."""
        variables = self._vocabulary.variables
        bases = (
            {symbol.base for symbol in variables if symbol in found or symbol.base == found[-1].base}
            if found
            else set()
        )
        bases |= {"d", "e", "t"}
        stretch: list[Symbol] = []
        for symbol in [*found, D]:
            if symbol.base not in bases and not (self._token.is_plain and stretch and symbol.base in SPELLING):
                stretch.append(symbol)
                continue
            letters = "".join(one.base for one in stretch)
            if len(stretch) > 2 or (len(stretch) == 2 and (self._token.is_plain or letters.isupper())):
                product = "*".join(map(str, stretch))
                self._note(f"`{letters}` is read as the product {product}, not as one name")
            stretch = [] if symbol.base in bases else [symbol]
