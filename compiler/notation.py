"""Prints expressions for people: in the model language, and in LaTeX."""

import re
import unicodedata
from decimal import Decimal

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from sdec.compiler.indexed import Expr

_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"}
_GREEK = (
    (set(greek_letters_set) - {"omicron", "lamda"})
    | _CAPITALS
    | {"lambda", "varepsilon", "varphi", "varpi", "vartheta", "varrho"}
)
_CAPITAL = re.compile(r"[A-Z][a-zA-Z]?([\d_\[].*)?")
_ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
}


def _decimal(number: sp.Rational) -> str | None:
    """A fraction as the decimal that it was probably written as. Small fractions such as 1/2 stay fractions."""
    if number.q <= 8 or number.q.bit_length() > 1200 or 10 ** number.q.bit_length() % number.q:
        return None
    digits = number.q.bit_length()
    value = Decimal(f"{number.p * 10**digits // number.q}e-{digits}")
    return repr(float(value)) if Decimal(repr(float(value))) == value else None


def _with_decimals(expr: Expr) -> Expr:
    """Decimal coefficients as floats, so that 0.1*x is not printed as x/10."""
    found = {n: sp.Float(text, 17) for n in expr.atoms(sp.Rational) if (text := _decimal(n))}
    return expr.xreplace(found) if found and not expr.has(sp.Piecewise, sp.Min, sp.Max, sp.floor) else expr


def _digits(number: sp.Float) -> str:
    return f"{float(number):.15g}"


def _opened(term: Expr) -> list[Expr]:
    """-(a - b) as its terms."""
    number, rest = term.as_coeff_Mul()
    return [-part for part in rest.as_ordered_terms()] if number == -1 and rest.is_Add else [term]


def _rates_first(product: Expr) -> Expr:
    """beta*I*S, and not I*S*beta: a plain capital is most often a compartment. Printers are told to keep this order."""

    def rank(factor: Expr) -> int:
        base = factor.base if factor.is_Pow else factor
        return 0 if base.is_number else 1 + bool(_CAPITAL.fullmatch(base.name)) if base.is_Symbol else 3

    return sp.Mul._from_args(sorted(product.args, key=lambda factor: (rank(factor), factor.sort_key())))


class _GainsFirst:
    """N - I, and not -I + N."""

    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        terms = [part for term in expr.as_ordered_terms() for part in _opened(term)]
        return sorted(terms, key=lambda term: term.could_extract_minus_sign())


class _TextPrinter(_GainsFirst, StrPrinter):
    def _print_Mul(self, expr: Expr) -> str:
        return str(super()._print_Mul(_rates_first(expr)))

    def _print_Float(self, expr: Expr) -> str:
        return _digits(expr)

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        return str(super()._print_Pow(expr, rational)).replace("**", "^")

    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"

    def _print_Infinity(self, _: Expr) -> str:
        return "inf"

    def _print_NegativeInfinity(self, _: Expr) -> str:
        return "-inf"

    def _print_Piecewise(self, expr: Expr) -> str:
        *pieces, (text, _) = ((self._print(value), self._print(condition)) for value, condition in expr.args)
        for value, condition in reversed(pieces):
            text = f"if({condition}, {value}, {text})"
        return str(text)

    def _print_Relational(self, expr: Expr) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: Expr) -> str:
        return " and ".join(
            f"({self._print(a)})" if isinstance(a, sp.Or) else self._print(a) for a in sp.ordered(expr.args)
        )

    def _print_Or(self, expr: Expr) -> str:
        return " or ".join(map(self._print, sp.ordered(expr.args)))

    def _print_Not(self, expr: Expr) -> str:
        return f"not ({self._print(expr.args[0])})"

    def _print_ITE(self, expr: Expr) -> str:
        return f"({self._print(expr.to_nnf(simplify=False))})"

    def _print_Abs(self, expr: Expr) -> str:
        return f"{type(expr).__name__.lower()}({', '.join(map(self._print, sp.ordered(expr.args)))})"

    _print_Min = _print_Max = _print_Abs

    def _print_MatrixBase(self, expr: Expr) -> str:
        return "[" + ", ".join(f"[{', '.join(map(self._print, row))}]" for row in expr.tolist()) + "]"


class _LatexPrinter(_GainsFirst, LatexPrinter):
    def _print_Mul(self, expr: Expr) -> str:
        if expr.as_coeff_Mul()[0] < 0:
            return f"- {self.parenthesize(-expr, PRECEDENCE['Mul'], strict=True)}"
        above, below = sp.fraction(expr, exact=True)
        if below == 1:
            return str(super()._print_Mul(_rates_first(expr)))
        return rf"\frac{{{self._print(above)}}}{{{self._print(below)}}}"

    def _print_Symbol(self, expr: Expr, style: str = "plain") -> str:
        return latex_name(expr.name)

    def _print_Float(self, expr: Expr) -> str:
        mantissa, _, exponent = _digits(expr).partition("e")
        return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else mantissa

    def _print_Pow(self, expr: Expr) -> str:
        if expr.base.is_Symbol and "'" in expr.base.name and expr.exp.is_Integer and expr.exp > 0:
            return f"{{{self._print(expr.base)}}}^{{{expr.exp}}}"
        return str(super()._print_Pow(expr))


def to_text(expr: Expr) -> str:
    """`expr` as it could be written in a model file."""
    return str(_TextPrinter({"order": "none"}).doprint(_with_decimals(sp.sympify(expr, strict=True))))


def to_latex(expr: Expr) -> str:
    return str(
        _LatexPrinter({"ln_notation": True, "order": "none"}).doprint(_with_decimals(sp.sympify(expr, strict=True)))
    )


def latex_text(text: str) -> str:
    """Users' text, for LaTeX's text mode. What pdflatex cannot set is given by its code point."""

    def character(c: str) -> str:
        if c in _ESCAPES:
            return _ESCAPES[c]
        if " " <= c <= "~" or (c.isalpha() and "\u00c0" <= c <= "\u00ff" and c not in "ÐðÞþ"):
            return c
        if letter := greek_name(c):
            return rf"\ensuremath{{\{letter}}}"
        return " " if c.isspace() else f"(U+{ord(c):04X})"

    return "".join(map(character, text))


def greek_name(character: str) -> str:
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    name = (match[2].lower() if match[1] == "SMALL" else match[2].title()).replace("amda", "ambda") if match else ""
    return name if name in _GREEK else ""


def latex_name(name: str) -> str:
    """`sigma1`, `σ₁`, `w'_p` and `S[young]` as papers would print them."""
    if name.endswith(")") and (delayed := re.fullmatch(r"([^(\[]+(?:\[.*?\])?)\((t .*)\)", name)):
        time = re.sub(r"(?<![\d.])[^\W\d][\w']*(\[[^\]]*\])?", lambda word: latex_name(word.group()), delayed[2])
        return f"{{{latex_name(delayed[1])}({time.replace('*', ' ')})}}"
    stem, _, labels = name.partition("[")
    stem = unicodedata.normalize("NFKC", stem)
    match = re.fullmatch(r"([^\W\d_]+)('*)(\d*)(?:_([^\W_]+))?('*)", stem)
    base, prime, digits, below, late = match.groups("") if match else (stem, "", "", "", "")
    parts = [_latex_word(part) for part in (digits, below, labels[:-1]) if part]
    return _latex_word(base) + prime + late + (f"_{{{','.join(parts)}}}" if parts else "")


def _latex_word(word: str) -> str:
    word = len(word) == 1 and greek_name(word) or word
    if word in _GREEK:
        return f"\\{word}"
    if re.fullmatch(r"[A-Za-z]|[0-9,]+", word):
        return word
    return rf"\mathrm{{{word}}}" if re.fullmatch(r"[A-Za-z0-9,]+", word) else rf"\textrm{{{latex_text(word)}}}"
