"""Tells the words of a comment from the rest of a formula."""

import re
from collections.abc import Collection
from enum import Enum
from functools import cached_property
from itertools import pairwise

from sdec.dsl.slips.formulas import JOINING_WORDS
from sdec.dsl.slips.numbers import UNIT
from sdec.dsl.slips.spellings import near_miss
from sdec.dsl.slips.tokens import Statement
from sdec.dsl.slips.vocabulary import VALUES, Vocabulary, vocabulary_of
from sdec.dsl.slips.words import Place, meanings_of
from sdec.dsl.statements import clean

_LOOKED_AT = 200  # characters
_MOST_JUDGED = 1000
Verdict = Enum("Verdict", ["PROSE", "FORMULA", "UNCLEAR"])


class Reader:
    """It has only a rough idea of the file's names, since the comments are not yet known."""

    def __init__(self, text: str, functions: Collection[str]) -> None:
        self._text, self._functions = text, functions
        self._known: dict[str, bool] = {}
        self._verdicts: dict[str, Verdict] = {}

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        code = re.sub(r"(?m)(//|(?<!\d)%|^ *--).*", "", clean(self._text)).replace("<-", "=").replace(":=", "=")
        return vocabulary_of([Statement(line.strip()) for line in re.split("[;\n]", code)], code, self._functions)

    def knows(self, word: str) -> bool:
        if word not in self._known:
            self._known[word] = self._looks_up(word)
        return self._known[word]

    def _looks_up(self, word: str) -> bool:
        vocabulary = self._vocabulary
        if word in JOINING_WORDS or word in self._functions or vocabulary.kind(word) in VALUES:
            return True
        return bool(meanings_of(word, Place("", True, False, False), vocabulary).splits)

    def judge(self, text: str) -> Verdict:
        """Once it has judged its share, it takes all for a formula, which is never made a comment unasked."""
        start = text[:_LOOKED_AT]
        if start not in self._verdicts and len(self._verdicts) < _MOST_JUDGED:
            self._verdicts[start] = self._verdict_on(start)
        return self._verdicts.get(start, Verdict.FORMULA)

    def _verdict_on(self, text: str) -> Verdict:
        tokens = Statement(text).tokens
        words = [token.text for token in tokens if token.kind == "word"]
        if all(map(self.knows, words)):
            is_arithmetic = not re.search(r"->|→|[?!:]", text) and any(map(str.isalnum, text))
            return Verdict.FORMULA if is_arithmetic else Verdict.PROSE
        if any(re.fullmatch(UNIT, word) and not self.knows(word) for word in words):
            return Verdict.PROSE
        for first, second in pairwise(tokens):
            pair = (first.text, second.text)
            if first.kind == second.kind == "word" and not (
                all(map(self.knows, pair)) or "for" in pair or "in" in pair
            ):
                return Verdict.PROSE
        first_word = tokens[0].text
        if tokens[0].kind != "word" or self.knows(first_word) or re.search(r"[*+^]| - ", text):
            return Verdict.UNCLEAR
        is_like_a_name = len(first_word) < 3 or re.search(r".[A-Z_\d]", first_word) is not None
        names = (name for name, kind in self._vocabulary.kinds.items() if kind in VALUES)
        return Verdict.UNCLEAR if is_like_a_name or near_miss(first_word, names) else Verdict.PROSE
