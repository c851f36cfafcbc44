"""What an undeclared word may be: a name in another spelling, names run together, or a near miss."""

import re
from itertools import islice, pairwise
from typing import NamedTuple

from sdec.dsl.slips.spellings import GREEK_NAMES, SUPERSCRIPTS, function_for, spelling_key
from sdec.dsl.slips.vocabulary import PROCESSES, VALUES, VARIABLES, Vocabulary

LONGEST_WORD = 40
MOST_SPLITS = 4
MOST_COMPARED = 2000

_LOOKALIKE_DIGITS = ("O0", "o0", "I1", "i1", "l1", "Z2", "z2", "S5", "s5", "B8")

# Functions of other languages, which would otherwise split into a name and a function of this one.
_OTHER_FUNCTIONS = (
    *("asinh", "acosh", "atanh", "fmod", "dexp", "pexp", "qexp", "rexp", "cumsum", "cummax", "cummin"),
    *("gammaln", "betaln", "gammasgn", "cloglog", "nanmax", "nanmin", "argmax", "argmin"),
)


class Piece(NamedTuple):
    """Part of a word. Its `kind` is `value`, `differential`, `function`, `euler` or `superscript`."""

    kind: str
    text: str
    meaning: str


Split = tuple[Piece, ...]


class Place(NamedTuple):
    """Where a word stands."""

    following: str
    allows_differentials: bool
    is_angle: bool
    follows_number: bool


class Meanings(NamedTuple):
    splits: tuple[Split, ...]
    certain: bool


def meanings_of(word: str, place: Place, vocabulary: Vocabulary) -> Meanings:
    if len(word) > LONGEST_WORD or (place.following == "(" and word.lower() in _OTHER_FUNCTIONS):
        return Meanings((), False)
    if word in ("time", "Time", "TIME"):
        return Meanings(((Piece("value", word, "t"),),), word.lower() not in map(str.lower, vocabulary.kinds))
    splits = _splits(word, place, vocabulary)
    if not splits:
        return _in_other_case(word, place, vocabulary)
    used = {piece.meaning for split in splits for piece in split}
    rivals = []
    if any(len(_factors(split)) > 1 for split in splits):
        rivals = [name for name in _values(vocabulary) if name not in used and _is_one_letter_from(word, name)]
    certain = len(splits) == 1 and not rivals and _is_plain(word, splits[0], place, vocabulary)
    others = [(Piece("value", word, name),) for name in rivals]
    mistyped = [name for name in sorted(used) if len(name) > 2 and word.islower() and _is_one_letter_from(word, name)]
    likelier = [] if certain else [(Piece("value", word, name),) for name in mistyped]
    return Meanings(tuple(dict.fromkeys((*likelier, *splits, *others)))[:MOST_SPLITS], certain)


def _values(vocabulary: Vocabulary) -> list[str]:
    return [name for name, kind in islice(vocabulary.kinds.items(), MOST_COMPARED) if kind in VALUES]


def _factors(split: Split) -> list[Piece]:
    return [piece for piece in split if piece.kind != "superscript"]


def _splits(word: str, place: Place, vocabulary: Vocabulary) -> list[Split]:
    """Works from the end of the word, and keeps a few splits of each tail."""
    tails: dict[int, list[Split]] = {len(word): [()]}
    for start in reversed(range(len(word))):
        found: dict[tuple[str, ...], Split] = {}
        for end in reversed(range(start + 1, len(word) + 1)):
            if not tails[end]:
                continue
            following = word[end] if end < len(word) else place.following
            for piece in _pieces(word[start:end], place._replace(following=following), vocabulary):
                for tail in tails[end]:
                    if not tail or _may_follow(piece, tail[0]):
                        found.setdefault(tuple(part.meaning for part in (piece, *tail)), (piece, *tail))
        tails[start] = list(found.values())[:MOST_SPLITS]
    return tails[0]


def _may_follow(first: Piece, second: Piece) -> bool:
    return not (first.kind == second.kind == "superscript" or (first.text, second.text) == ("d", "t"))


def _pieces(text: str, place: Place, vocabulary: Vocabulary) -> list[Piece]:
    if not text.strip(SUPERSCRIPTS):
        return [Piece("superscript", text, text)]
    names = vocabulary.respelled(text)
    if not names and vocabulary.subscripts_time and re.search(r"._(t|\{t\})$", text):
        names = [name for name in vocabulary.respelled(_before_time(text)) if vocabulary.kind(name) in VARIABLES]
    pieces = [Piece("value", text, name) for name in names if vocabulary.kind(name) in VALUES]
    if names:
        return pieces
    if place.following == "(" and (function := function_for(text, vocabulary.functions)):
        return [] if function in vocabulary.kinds else [Piece("function", text, function)]
    if spelling_key(text) in ("t", "pi"):
        return [Piece("value", text, spelling_key(text))]
    if spelling_key(text) == "e" and place.following in ("^", "**"):
        return [Piece("euler", text, "e")]
    if place.allows_differentials and spelling_key(text[0]) == "d":
        return [Piece("differential", text, f"d{name}") for name in _drivers(text[1:], vocabulary)]
    return []


def _before_time(text: str) -> str:
    return re.sub(r"_(t|\{t\})$", "", text)


def _drivers(text: str, vocabulary: Vocabulary) -> list[str]:
    """A `B` or `W` that is not declared counts too, so that the product is mended and its error is the one left."""
    if spelling_key(text) == "t":
        return ["t"]
    names = vocabulary.respelled(text) or vocabulary.respelled(_before_time(text))
    if not names and "d" not in vocabulary.kinds and re.fullmatch(r"[BW](_?[0-9₀-₉]+)?", _before_time(text)):
        return [_before_time(text)]
    return [name for name in names if vocabulary.kind(name) in PROCESSES]


def _is_plain(word: str, split: Split, place: Place, vocabulary: Vocabulary) -> bool:
    """Whether the only split of a word is also its only likely meaning."""
    if word == "LOG":
        return False  # a spreadsheet's is to base 10
    for piece in split:
        is_constant = piece.meaning == "pi" and "pi" not in vocabulary.kinds
        if is_constant and not place.is_angle and not place.follows_number:
            return False  # papers call a rate of recruitment π
        if piece.meaning == "pi" and not is_constant and place.is_angle and piece.text != "pi":
            return False
    factors = _factors(split)
    if len(factors) == 1 or (word == "pit" and place.is_angle):
        return True
    if spelling_key(word) in GREEK_NAMES:
        return False
    is_lower_case = re.fullmatch(r"[a-z]+", word)
    if is_lower_case and not any(_is_moving(piece, vocabulary) for piece in factors):
        return len(word) == 2 and place.following != "("
    if is_lower_case and len(factors) > 3 and split[-1].kind != "differential":
        return False
    return all(_is_clear_cut(first, second, vocabulary) for first, second in pairwise(split))


def _is_moving(piece: Piece, vocabulary: Vocabulary) -> bool:
    """A variable, or anything else that no one would take for the subscript of a name."""
    return piece.kind != "value" or vocabulary.kind(piece.meaning) in VARIABLES


def _is_clear_cut(first: Piece, second: Piece, vocabulary: Vocabulary) -> bool:
    """`Nh` and `betat` may be names with a subscript that were never declared, and `SS` a letter typed twice."""
    if first.text[-1] == second.text or (first.kind == "differential" and second.text == "t"):
        return False
    if second.kind == "function":
        return second.meaning not in ("min", "max", "sum", "if") or not first.text.isascii()
    if _is_moving(second, vocabulary) or not re.fullmatch("[a-z]", second.text):
        return True
    if vocabulary.kind(first.meaning) in VARIABLES:
        return False
    return first.kind == "superscript" or (len(first.text) == 1 and not re.fullmatch("[A-Z]", first.text))


def _in_other_case(word: str, place: Place, vocabulary: Vocabulary) -> Meanings:
    """`Beta` is `beta`, but `s` need not be `S`, nor `Lambda` `lambda`, nor `mu_H` `mu_h`."""
    key = spelling_key(word)
    if key in ("PI", "Pi") and place.is_angle and not vocabulary.respelled("pi"):
        return Meanings(((Piece("value", word, "pi"),),), True)
    names = [name for name in _values(vocabulary) if spelling_key(name).lower() == key.lower()]
    certain = False
    if len(names) == 1:
        declared = spelling_key(names[0])
        letters = key.rstrip("0123456789")
        is_capital_letter = any(key.startswith(name) for name in GREEK_NAMES if name[0].isupper())
        is_word = len(letters) > 3 and re.fullmatch(r"[a-z]+[0-9]*", declared)
        certain = bool(is_word and key in (declared.capitalize(), declared.upper()) and not is_capital_letter)
    return Meanings(tuple((Piece("value", word, name),) for name in names[:MOST_SPLITS]), certain)


def _is_one_letter_from(word: str, name: str) -> bool:
    """By a letter added, dropped, changed or swapped with the next, or by case."""
    if len(name) == 1:
        return False
    return _is_one_edit(word, name) or _is_one_edit(spelling_key(word), spelling_key(name))


def _is_one_edit(first: str, second: str) -> bool:
    if abs(len(first) - len(second)) > 1:
        return False
    if first.lower() == second.lower():
        return True
    at = next((k for k, pair in enumerate(zip(first, second, strict=False)) if pair[0] != pair[1]), None)
    if at is None:
        return True
    rest, other = first[at:], second[at:]
    if other[0].isdigit() and rest[0].isalpha() and rest[1:] == other[1:]:
        return rest[0] + other[0] in _LOOKALIKE_DIGITS  # so `μS` is not a near miss of `μ1`, but `μI` is
    is_swap = rest[:2] == other[1::-1] and rest[2:] == other[2:]
    return is_swap or rest[1:] == other[1:] or rest[1:] == other or rest == other[1:]
