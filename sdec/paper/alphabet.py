"""The letters, accents and functions of mathematical writing, and the symbols that are made of them."""

from typing import NamedTuple

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho varsigma sigma tau "
    "upsilon phi chi psi omega"
)
_SMALL = dict(zip(_LOWER.split(), "αβγδεζηθικλμνξοπρςστυφχψω", strict=True))
_CAPITAL = {name.capitalize(): letter.upper() for name, letter in _SMALL.items() if name != "varsigma"}
_VARIANTS = {"varepsilon": "ϵ", "vartheta": "ϑ", "varpi": "ϖ", "varrho": "ϱ", "varphi": "ϕ", "varkappa": "ϰ"}

GREEK = _SMALL | _CAPITAL | _VARIANTS
SPELLING = {letter: name for name, letter in GREEK.items()} | {"ℓ": "ell"}
LETTER_COMMANDS = (
    GREEK
    | {f"up{name}": letter for name, letter in (_SMALL | _VARIANTS).items()}
    | {f"var{name}": letter for name, letter in _CAPITAL.items()}
    | {"ell": "ℓ"}
)
# Two shapes of one letter. They are two symbols, though a paper that has both may not mean that.
TWINS = dict(zip("ϵϑϱϕϰ", "εθρφκ", strict=True))

FUNCTIONS = {name: name for name in ("exp", "ln", "log", "sqrt", "abs", "min", "max", "sin", "cos", "tan")}
FUNCTIONS |= {"sinh": "sinh", "cosh": "cosh", "tanh": "tanh", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}

ACCENT_COMMANDS = {name: name for name in ("hat", "bar", "tilde", "dot", "ddot", "check", "breve", "underline")}
ACCENT_COMMANDS |= {"widehat": "hat", "overline": "bar", "widetilde": "tilde", "mathcal": "cal", "mathscr": "cal"}
COMBINING_ACCENTS = {"\u0302": "hat", "\u0304": "bar", "\u0305": "bar", "\u0303": "tilde", "\u0307": "dot"}
COMBINING_ACCENTS |= {"\u0308": "ddot", "\u02d9": "dot", "\u00af": "bar", "\u02dc": "tilde"}


class Symbol(NamedTuple):
    """A letter or a name, with all that tells it from others. `label` is a superscript that is no power."""

    base: str
    subscript: str = ""
    label: str = ""
    accent: str = ""
    primes: int = 0

    def __str__(self) -> str:
        """As a modeller would type it."""
        name = _spelled(self.base)
        if self.subscript.isdigit() and not name[-1].isdigit():
            name += self.subscript
        elif self.subscript:
            name += "_" + _spelled(self.subscript)
        for mark in (_spelled(self.label), self.accent):
            if mark:
                name += "_" + mark
        return name + "'" * self.primes

    def without_time(self) -> "Symbol":
        """`W` for `W_t`, and `W_1` for `W_{1,t}`."""
        rest = self.subscript.removesuffix("t")
        if rest == "" or rest.isdigit() or rest.endswith("_"):
            return self._replace(subscript=rest.rstrip("_"))
        return self


TIME = Symbol("t")
D = Symbol("d")


def _spelled(letters: str) -> str:
    return "".join(SPELLING.get(letter, letter) for letter in letters)
