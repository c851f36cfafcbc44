"""Refuses what parses as arithmetic on numbers, but is as likely a range, a decimal or a power of ten."""

import re

from sdec.paper import syntax
from sdec.paper.alphabet import Symbol
from sdec.paper.notes import Refusal
from sdec.paper.syntax import Factor, Group, Numeral, Sum, Term


def check_value(terms: Sum, is_code: bool) -> None:
    first = terms[0].factors[0]
    if doubt := _as_range(terms) or (len(terms) == 1 and _as_one_number(terms[0].factors, is_code)):
        raise Refusal(first.token.offset, doubt)


def _as_range(terms: Sum) -> str:
    """`1 - 0.3` is a share."""
    if len(terms) != 2 or not terms[1].is_negative or not all(map(_is_numeric, terms)):
        return ""
    low, high = (_digits(term.factors[0]) for term in terms)
    is_share = low == "1" and len(terms[0].factors) == 1 and high.startswith(("0.", "."))
    return "" if is_share else "it may be a range, or a difference"


def _as_one_number(factors: tuple[Factor, ...], is_code: bool) -> str:
    digits, last = _digits(factors[0]), factors[-1]
    if not digits:
        return ""
    if len(factors) == 1:
        if re.fullmatch("10[3-9]", digits) and last.token.is_plain and not last.exponent and not is_code:
            return f"`{digits}` may be that number, or 10^{digits[2]}"
        return ""
    if isinstance(last.atom, Group) and not last.join and all(map(_is_numeric, last.atom.items[0])):
        return "the bracket may be a factor, or only a range or a remark"
    if last.atom == Symbol("e") and last.exponent and all(map(_is_numeric, last.exponent.items[0])):
        return "`e` may stand for a power of ten, or for the exponential"
    second = factors[1]
    if digits.isdigit() and _digits(second).isdigit() and second.join == "·" and not second.exponent:
        return f"it may be a product, or the decimal {digits}.{_digits(second)}"
    return ""


def _digits(factor: Factor) -> str:
    return factor.atom.text if isinstance(factor.atom, Numeral) else ""


def _is_numeric(term: Term) -> bool:
    return not syntax.symbols_in((term,))
