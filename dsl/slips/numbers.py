"""Numbers with a unit or a comma."""

import re
from collections.abc import Iterator

from sdec.dsl.slips.formulas import Formula
from sdec.dsl.slips.slip import Change, Slip, mended
from sdec.dsl.slips.vocabulary import EVENTS

UNIT = r"(?i:days?|weeks?|months?|years?|yrs?|hours?|hrs?|minutes?|seconds?)"


def units(formula: Formula) -> Iterator[Slip]:
    """A model has no units. Dropping one is safe only where nothing suggests that the rates have another."""
    statement, vocabulary = formula.statement, formula.vocabulary
    is_time = statement.form in ("time", *EVENTS)
    if not is_time and statement.form != "param" and not vocabulary.assignments(statement):
        return
    pattern = rf"(?<=[\d.])(?: *(?:per +|/ *)| *)({UNIT})\b(?:\^-1|⁻¹)?(?= *(?:$|[,:\"]|to\b|step\b|from\b|priority\b))"
    matches = [match for match in re.finditer(pattern, statement.plain) if match.group(1) not in vocabulary.kinds]
    if matches:
        in_days = all(match.group().strip().lower() in ("day", "days") for match in matches)
        is_certain = is_time and in_days and not vocabulary.mentions_other_units
        note = "numbers have no units, so give all times and rates in the same one"
        kinds = {match.group(1).lower().rstrip("s") for match in matches}
        is_only_step = statement.plain[: matches[0].start()].split()[-2:-1] == ["step"]
        if not in_days and (len(kinds) > 1 or is_only_step or statement.form in EVENTS):
            yield Slip(matches[0].start(), note)
        else:
            yield mended(note, *(Change(*match.span(), "") for match in matches), certain=is_certain)


def powers_of_ten(formula: Formula) -> Iterator[Slip]:
    """`2.5 x 10^-3`."""
    for match in re.finditer(r"(?<=\d) *[xX] *(?=10 *(\^|\*\*|[⁻⁰¹²³⁴-⁹]))", formula.statement.plain):
        is_name = match.group().strip() in formula.vocabulary.kinds
        yield mended("a product is written with `*`", Change(*match.span(), "*"), certain=not is_name)


def commas(formula: Formula) -> Iterator[Slip]:
    """`0,3` and `1,000` as the value of a declaration."""
    statement = formula.statement
    if statement.form not in ("param", "compartment", "state", "unknown"):
        return
    note = "write decimals with a point, and thousands with no separator"
    for match in re.finditer(r'= *-?(\d+(?:[, ]\d+)+)(?= *(?:$|,\D|"|in\b))', statement.plain):
        written = match.group(1)
        readings = []
        if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+|[1-9]\d{0,2}( \d{3})+", written):
            readings.append((Change(*match.span(1), re.sub("[, ]", "", written)),))
        if re.fullmatch(r"\d+,\d+", written):
            readings.append((Change(*match.span(1), written.replace(",", ".")),))
        is_list = statement.plain[: match.start()].rstrip().endswith("]")
        if readings and not is_list:
            is_first_of_several = statement.form == "unknown" and "," in statement.plain[: match.start()]
            yield Slip(match.start(1), note, tuple(readings), len(readings) == 1 and not is_first_of_several)
