"""Other spellings of keywords, functions and letters. Each has exactly the meaning of what it stands for."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache

from sdec.dsl.diagnostics import nearest
from sdec.dsl.statements import KEYWORDS


def _spellings(**others: str) -> dict[str, str]:
    return {other: word for word, listed in others.items() for other in listed.split()}


_KEYWORDS = {keyword: keyword for keyword in KEYWORDS} | _spellings(
    param="parameter parameters params parm parms par pars const constant constants",
    compartment="compartments comp species",
    state="states",
    wiener="weiner wieners brownian",
    input="inputs",
    index="indices",
    correlate="correlation corr",
    assume="assumption",
    perturb="perturbation",
)

_FUNCTIONS = _spellings(
    abs="fabs absolute",
    acos="arccos",
    asin="arcsin",
    atan="arctan arctg",
    ceil="ceiling",
    ln="logn",
    logistic="expit inv_logit invlogit ilogit plogis sigmoid",
    logit="qlogis",
    max="maximum fmax pmax",
    min="minimum fmin pmin",
    mod="modulo",
    pow="power",
    sign="sgn signum",
) | dict.fromkeys(("ifelse", "if_else", "iif", "where"), "if")

_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi "
            "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega",
        ),
        strict=True,
    )
)
GREEK_NAMES = frozenset(_GREEK.values())
_IN_LATIN = str.maketrans(_GREEK)

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"


def keyword_for(word: str) -> str:
    return _KEYWORDS.get(word.lower(), "")


def function_for(word: str, functions: Collection[str]) -> str:
    """The function that `word` is another name of, if any."""
    lower = unicodedata.normalize("NFKC", word).lower()
    name = _FUNCTIONS.get(lower, lower.replace("log_", "log"))
    return name if name in functions else ""


def mistyped_function(word: str, functions: Collection[str]) -> str:
    """The function that has the same letters, or those with one typed twice. One letter more or less may well be
    another function, as `asinh` is."""
    letters = sorted(re.sub(r"([a-z])\1", r"\1", word.lower()))
    return next((name for name in sorted(functions) if sorted(name) in (letters, sorted(word))), "")


def near_miss(word: str, names: Iterable[str]) -> str:
    """The name nearest to `word`, but never one that would drop a factor."""
    return nearest(word, (name for name in names if not is_factor(name, word)))


def is_factor(name: str, word: str) -> bool:
    """Whether `word` looks like `name` with a factor or a power, as `betaQ` and `beta2` do for `beta`."""
    if len(name) >= len(word):
        return False
    if word.startswith(name) and (word[len(name)].isdigit() or _starts_factor(word, len(name))):
        return True
    if len(name) == 1:
        return name in word
    if word.startswith(name) and len(word) > len(name) + 2:
        return True
    return word.endswith(name) and _starts_factor(word, len(word) - len(name))


def _starts_factor(word: str, at: int) -> bool:
    return word[at].isupper() or not word[at - 1 : at + 1].isascii() or re.match("d[A-Zt]", word[at:]) is not None


@lru_cache(maxsize=1 << 15)
def spelling_key(name: str) -> str:
    """What `sigma_1`, `sigma1`, `σ_{1}` and `σ₁` share. Case and superscripts still tell names apart."""
    plain = "".join(c if c in SUPERSCRIPTS else unicodedata.normalize("NFKC", c) for c in name if c not in "{}")
    return re.sub(r"(?<=[^\d_])_(?=[^_])|(?<=\d)_(?=[^\d_])", "", plain).translate(_IN_LATIN)
