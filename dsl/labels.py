"""Finds which of a table's labels stands for each member of an index."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from sdec.dsl.source import LOOKALIKES

_COUNTER = re.compile(r"(?:[vx]|\.\.\.|column ?)?(\d{1,15})")  # as R, pandas and spreadsheets number what has no name
_TOTAL = re.compile(r"(grand_)?totale?s?(:|_.*)?|sum|all(_.*)?|overall")
_BELOW = re.compile(r"<(?!=)|(?<![a-z])(under|below|less|lt)(?![a-z])")
_UP_TO = re.compile(r"<=|≤|(and|or)[ _](under|below|less)")


class Match(NamedTuple):
    """`labels` has one for each member, and `places` the member's place for every spelling of those. `others` stand for
    no member. `guess` is a member and a label that alone were left."""

    labels: tuple[str, ...]
    places: Mapping[str, int]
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


def _ends(label: str) -> tuple[int, ...] | None:
    """`a0_4`, `00-04`, `0 to 4` and `under 5` are alike."""
    numbers, text = tuple(map(int, re.findall(r"\d{1,15}", label))), label.casefold()
    if len(numbers) == 1 and _UP_TO.search(text):
        return 0, numbers[0]
    if len(numbers) == 1 and _BELOW.search(text):
        return (0, numbers[0] - 1) if numbers[0] > 1 else (0,)
    return numbers or None


def _lower_end(label: str) -> Hashable:
    ends = _ends(label)
    return ends[0] if ends else None


def _could_be_one_band(member: str, label: str) -> bool:
    """An upper end may be unstated, or open as in `[0,5)`."""
    ours, theirs = _ends(member) or (), _ends(label) or ()
    if min(len(ours), len(theirs)) == 1:
        return True
    return len(ours) == len(theirs) == 2 and abs(ours[1] - theirs[1]) <= 1


def match(members: Sequence[str], given: Iterable[str]) -> Match | None:
    """None unless every member has a label."""
    spellings = _spellings(members, given)
    found = paired(members, spellings)
    taken = set(found.values())
    free = [label for label in spellings if label not in taken]
    missing = [member for member in members if member not in found]
    candidates = [label for label in free if not is_total(label)]
    guess = None
    is_sure_of_the_rest = any(_is_no_accident(*pair) for pair in found.items())
    if is_sure_of_the_rest and len(missing) == len(candidates) == 1 and _as_number(candidates[0]) is None:
        guess = missing.pop(), candidates[0]
        found[guess[0]] = guess[1]
        free.remove(guess[1])
    if missing:
        return None
    places = {text: k for k, member in enumerate(members) for text in spellings[found[member]]}
    return Match(tuple(found[member] for member in members), places, tuple(free), guess)


def _is_no_accident(member: str, label: str) -> bool:
    """`g1` and `1-4` have no more than a number in common."""
    return are_alike(member, label) or len(_ends(member) or ()) != 1


def _spellings(members: Sequence[str], given: Iterable[str]) -> dict[str, list[str]]:
    """Labels that differ only in case or spacing are one, unless members do too."""
    keys = Counter(map(key, members))
    groups: dict[Hashable, list[str]] = {}
    for label in dict.fromkeys(filter(None, given)):
        number = _as_number(label)
        if keys[key(label)] > 1 or number is not None:
            groups[label, number] = [label]
        else:
            groups.setdefault(key(label), []).append(label)
    exact = set(members)
    return {next((text for text in group if text in exact), group[0]): group for group in groups.values()}


def paired(members: Sequence[str], given: Iterable[str]) -> dict[str, str]:
    """The label of each member that has one. Looser likenesses are tried for the members that stricter ones leave.
    Numbers alone may agree by chance, so they count only if they leave at most one member over."""
    found: dict[str, str] = {}
    free = list(dict.fromkeys(given))
    for likeness in (str, key, _as_number, _letters, _ends, _lower_end):
        left = [member for member in members if member not in found]
        pairs = _pairs(left, free, likeness)
        if likeness is _lower_end:
            pairs = {member: label for member, label in pairs.items() if _could_be_one_band(member, label)}
            if sum(not is_total(label) for label in free) != len(left):
                continue
        most_left_over = 0 if likeness is _lower_end and not found else 1
        if likeness in (_ends, _lower_end) and len(left) - len(pairs) > most_left_over:
            continue
        found |= pairs
        taken = set(pairs.values())
        free = [label for label in free if label not in taken]
    return found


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


def _counts(labels: Sequence[str]) -> list[int]:
    """Empty unless there are several, all are numbered, and the first is 0 or 1."""
    counters = [_COUNTER.fullmatch(label.casefold()) for label in labels]
    numbers = [int(counter[1]) for counter in counters if counter]
    return numbers if len(numbers) == len(labels) > 1 and numbers[0] <= 1 else []


def are_counters(labels: Sequence[str]) -> bool:
    """Whether they only count from 0 or 1, as `V1, V2` do, and so say no more than their order does."""
    numbers = _counts(labels)
    return bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def are_rising(labels: Sequence[str]) -> bool:
    """From 0 or 1, as the lower ends of bands do."""
    numbers = _counts(labels)
    return bool(numbers) and numbers == sorted(set(numbers))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(key(label)))


def is_band(label: str) -> bool:
    return _ends(label) is not None


def wording(label: str) -> str:
    """Its first word, if that comes before any number. The bands of one series share it."""
    return re.split(r"[\W\d_]", label.casefold(), maxsplit=1)[0]


def are_alike(first: str, second: str) -> bool:
    return key(first) == key(second) or (_as_number(first) is not None and _as_number(first) == _as_number(second))


def shares_any(members: Sequence[str], given: Iterable[str]) -> bool:
    return not set(map(key, members)).isdisjoint(map(key, given))


def listed(texts: Iterable[str], most: int = 4) -> str:
    shown = [f"`{text[:40]}`" for text in texts]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")
