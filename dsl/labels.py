"""Finds which of a table's labels stands for each member of an index."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

from sdec.dsl.source import LOOKALIKES

_COUNTER = re.compile(r"(?:[vx]|\.\.\.|column ?)?(\d{1,15})")  # as R, pandas and spreadsheets number what has no name


class Match(NamedTuple):
    """`labels` has one for each member. `others` stand for no member. `guess` is a pair that alone was left."""

    labels: tuple[str, ...]
    others: tuple[str, ...]
    guess: tuple[str, str] | None = None


def key(label: str) -> str:
    """What must be equal for two headings or labels to match."""
    return re.sub(r"[\s_-]+", "_", label.translate(LOOKALIKES).strip().casefold()).replace(",_", ",")


def _as_number(label: str) -> Hashable:
    return float(label) if re.fullmatch(r"-?\d{1,15}(\.\d*)?", label) else None


def _letters(label: str) -> Hashable:
    """Without accents, spaces or stops. A label with digits keeps those, since `1-4` is not `14`."""
    plain = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", label.casefold())))
    return plain if plain.isalpha() else None


def _numbers(label: str) -> tuple[int, ...] | None:
    """`a0_4`, `00-04` and `0 to 4` are alike."""
    return tuple(map(int, re.findall(r"\d{1,15}", label))) or None


def _lower_end(label: str) -> Hashable:
    return (_numbers(label) or [None])[0]


def match(members: Sequence[str], given: Iterable[str]) -> Match | None:
    """None unless every member has a label. Looser likenesses are tried for the members that stricter ones leave."""
    free = list(dict.fromkeys(label for label in given if label))
    found: dict[str, str] = {}
    for likeness in (str, key, _as_number, _letters, _numbers, _lower_end):
        pairs = _pairs([member for member in members if member not in found], free, likeness)
        left = len(members) - len(found) - len(pairs)
        is_loose = likeness in (_numbers, _lower_end)
        if is_loose and (left > 1 or (likeness is _lower_end and len(free) - len(pairs) != left)):
            continue
        found |= pairs
        taken = set(pairs.values())
        free = [label for label in free if label not in taken]
    missing, guess = [member for member in members if member not in found], None
    if len(missing) == len(free) == 1 and found and _as_number(free[0]) is None:
        guess = missing[0], free[0]
        found[missing.pop()] = free.pop()
    return None if missing else Match(tuple(found[member] for member in members), tuple(free), guess)


def _pairs(members: Sequence[str], labels: Sequence[str], likeness: Callable[[str], Hashable]) -> dict[str, str]:
    """Those that are alike, and like nothing else."""
    if not members:
        return {}
    groups: dict[Hashable, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for side, texts in enumerate((members, labels)):
        for text in texts:
            groups[likeness(text)][side].append(text)
    return {
        ours[0]: theirs[0]
        for like, (ours, theirs) in groups.items()
        if like is not None and len(ours) == len(theirs) == 1
    }


def are_counters(labels: Sequence[str]) -> bool:
    """Whether they only count upwards from 0 or 1, as `V1, V2` do, and so say no more than their order does."""
    counters = [_COUNTER.fullmatch(label.casefold()) for label in labels]
    numbers = [int(counter[1]) for counter in counters if counter]
    is_rising = all(a < b for a, b in zip(numbers, numbers[1:], strict=False))
    return len(numbers) == len(labels) > 1 and numbers[0] <= 1 and is_rising


def are_alike(first: str, second: str) -> bool:
    return key(first) == key(second) or (_as_number(first) is not None and _as_number(first) == _as_number(second))


def shares_any(members: Sequence[str], given: Iterable[str]) -> bool:
    return not set(map(key, members)).isdisjoint(map(key, given))


def listed(texts: Iterable[str], most: int = 4) -> str:
    shown = [f"`{text[:40]}`" for text in texts]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")
