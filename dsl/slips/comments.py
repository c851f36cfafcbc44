"""Other languages' comments, and the other things that their marks can be: `2%`, `t % 7` and `a // b`."""

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice

from sdec.dsl.slips.prose import Reader, Verdict
from sdec.dsl.slips.remainders import as_calls
from sdec.dsl.slips.slip import Change, Slip, inserted, mended
from sdec.dsl.slips.spellings import keyword_for
from sdec.dsl.slips.tokens import LONGEST_STATEMENT
from sdec.dsl.statements import clean, without_strings

_NOTE = "a comment starts with `#`"
_MARK = r"/\*|//+|%+|-{2,}(?![->])|;|\{"
_MOST_MARKS = 50  # on one line
_LINE_MARKS = ("//", "%", "--")


def comments(text: str, reader: Reader) -> Iterator[Slip]:
    """The places of the slips are in `text`."""
    styles = {mark for mark in _LINE_MARKS if re.search(rf"(?m)(^|;)[ \t]*{mark}", text)}
    found = list(_in_lines(text, reader, styles))
    seen = {mark for mark in _LINE_MARKS for slip in found if _is_comment(slip) and text.startswith(mark, slip.at)}
    if seen - styles:
        found = list(_in_lines(text, reader, styles | seen))
    # `a -- b` is legal. If it may be a comment too, mending the others would let the file load with a wrong sign.
    is_unclear = any(not slip.certain and text.startswith("--", slip.at) for slip in found)
    for slip in found:
        yield slip._replace(certain=False) if is_unclear and text.startswith("--", slip.at) else slip


def _is_comment(slip: Slip) -> bool:
    return slip.certain and slip.note == _NOTE


def _in_lines(text: str, reader: Reader, styles: set[str]) -> Iterator[Slip]:
    done = 0
    missing: set[str] = set()
    for match in re.finditer(r"[^\n]+", text):
        if match.start() < done or not re.search(r'[-/%;{—–]|"""|\'\'\'', match.group()):
            continue
        for slip in _in_line(match.group()[:LONGEST_STATEMENT], reader, styles):
            if isinstance(slip, Slip):
                yield slip.moved(match.start())
                continue
            start, closing = match.start() + slip.start, slip.text
            end = -1 if closing in missing else text.find(closing, match.start() + slip.end)
            if end < 0:
                missing.add(closing)
                yield Slip(start, _NOTE)
            else:
                yield _block(text, Change(start, match.start() + slip.end, ""), Change(end, end + len(closing), ""))
                done = end


def _in_line(line: str, reader: Reader, styles: set[str]) -> Iterator[Slip | Change]:
    """A Change is the opening of a block, with the text that closes it."""
    if match := re.match(r"""\s*(\"\"\"|'''|%\{(?=\s*$))""", line):
        yield Change(*match.span(1), match.group(1).replace("{", "}"))
        return
    plain = without_strings(clean(line))
    for match in islice(re.finditer(_MARK, plain), _MOST_MARKS):
        mark, before, after = match.group(), plain[: match.start()].rstrip(), plain[match.end() :].strip()
        if mark == "/*" or (mark == "{" and _is_remark(before, after, reader)):
            yield Change(*match.span(), "*/" if mark == "/*" else "}")
            return
        if mark == "{":
            continue
        gap = " " if before and not plain[match.start() - 1].isspace() else ""
        as_comment = Change(*match.span(), gap + ("#" if mark[0] != "-" else "#" + mark[2:]))
        if not before:
            yield mended(_NOTE, as_comment)
            return
        if mark == ";":
            if _is_words(after, reader) and not (re.search("->|→", before) and "@" not in before):
                yield mended(_NOTE, as_comment)
                return
        elif percentage := _percentage(plain, match):
            yield percentage
        elif slip := _after_code(plain, match, as_comment, reader, styles):
            yield slip
            if not slip.certain or _is_comment(slip):
                return


def _is_remark(before: str, after: str, reader: Reader) -> bool:
    """Berkeley Madonna's comments are in braces."""
    inside = after.partition("}")[0]
    if not before and after == inside + "}" and not re.search(r"[-*/^+=]", inside):
        return True
    if before and ("}" not in after or not re.search(r"[\w)]$", before) or before.endswith("_")):
        return False
    return bool(inside) and not re.search(r"[*^+=]", inside if before else "") and reader.judge(inside) is Verdict.PROSE


def _is_words(after: str, reader: Reader) -> bool:
    """Whether what follows a `;` is a comment, and not another statement."""
    if not after or not after[0].isalnum() or re.search("[=@~←]|<-|->|→", after):
        return False
    return not keyword_for(after.split()[0]) and reader.judge(after) is Verdict.PROSE


def _percentage(plain: str, mark: re.Match[str]) -> Slip | None:
    number = _number_before(plain, mark)
    if not number or not re.match(r'\s*($|[,;:)\]"%]|//|\* *[\w(]|in *[\[(])', plain[mark.end() :]):
        is_joined = number and number.end() == mark.start()
        if not is_joined or not re.match(r"\s*[-+*/<>=]|\s+(and|or|for)\b", plain[mark.end() :]):
            return None
    assert number
    before = plain[: number.start()]
    is_of_something = re.search(r"(?<![ (]1)(?<![ (]1 )[-+] *$", before) and re.search(r"[\w)] *[-+] *$", before)
    is_of_something = is_of_something or re.search(r"[-+]= *$", before)
    is_of_population = re.search(r"^\s*compartment\b|\(0\)", before) and before.rstrip().endswith("=")
    is_of_population = is_of_population and not re.match(r"\s*\*", plain[mark.end() :])
    note = "a percentage is a fraction: multiply it by its whole"
    if is_of_something:
        return Slip(number.start(), note)
    if is_of_population:
        return mended(note, _fraction(number, mark), certain=False)
    return mended("a percentage is written as a fraction", _fraction(number, mark))


def _number_before(plain: str, mark: re.Match[str]) -> re.Match[str] | None:
    if mark.group() != "%":
        return None
    pattern = re.compile(r"(?<![\w.^])(?<![eE][-+])(?<!\d,)([0-9]{1,15}(\.[0-9]{0,15})?|\.[0-9]{1,15})(?= ?$)")
    return pattern.search(plain, max(0, mark.start() - 40), mark.start())


def _fraction(number: re.Match[str], mark: re.Match[str]) -> Change:
    return Change(number.start(), mark.end(), format(Decimal(number.group()).scaleb(-2).normalize(), "f"))


def _after_code(plain: str, match: re.Match[str], as_comment: Change, reader: Reader, styles: set[str]) -> Slip | None:
    """A `//`, `%` or `--` with something before it on its line."""
    mark, before, after = match.group(), plain[: match.start()].rstrip(), plain[match.end() :].strip()
    style = next(style for style in _LINE_MARKS if mark.startswith(style))
    verdict = reader.judge(after)
    if style == "--":
        if verdict is Verdict.FORMULA:
            return mended(_NOTE, as_comment, certain=False) if style in styles else None
        return mended(_NOTE, as_comment, certain=verdict is Verdict.PROSE or style in styles)
    has_expression = re.search(r"[=@]|<-|^\s*(when|assume|at|every|time|perturb|lyapunov)\b", before)
    if not has_expression or not re.search(r"[\w).\]]$", before):
        return mended(_NOTE, as_comment)
    is_bracketed = after.count(")") > after.count("(") and before.count("(") > before.count(")")
    is_operator = is_bracketed or (before.lstrip().startswith("when") and ":" not in before)
    number = _number_before(plain, match)
    if not is_operator and number and verdict is not Verdict.FORMULA and _may_be_percentage(number, match, styles):
        fraction = _fraction(number, match)
        as_share = fraction._replace(text=f"{fraction.text} #")
        return Slip(match.start(), "this `%` may make a percentage, or start a comment", ((as_share,), (as_comment,)))
    if not is_operator and (verdict is Verdict.PROSE or (verdict is Verdict.UNCLEAR and style in styles)):
        return mended(_NOTE, as_comment)
    as_comments = () if is_operator else ((as_comment,),)
    if style == "//":
        floors, _ = as_calls(plain, Change(*match.span(), "/"), "floor(")
        readings = (*as_comments, *floors[:1], (Change(*match.span(), "/"),))
        return Slip(match.start(), f"{_NOTE}, and `floor` rounds a quotient down", readings)
    remainders, is_plain = as_calls(plain, Change(*match.span(), ", "), "mod(")
    is_plain = is_plain and (verdict is Verdict.FORMULA or (is_operator and after[:1].isdigit())) and not number
    if is_plain and (is_operator or (after[0].isdigit() and style not in styles)):
        return Slip(match.start(), "a remainder is written `mod(a, b)`", remainders, certain=True)
    shares = ((_fraction(number, match),),) if number and not after[:1].isdigit() else ()
    return Slip(match.start(), f"a remainder is written `mod(a, b)`, and {_NOTE}", (*shares, *remainders, *as_comments))


def _may_be_percentage(number: re.Match[str], mark: re.Match[str], styles: set[str]) -> bool:
    """`5 % per year` and `2% case fatality`, against `0.3 % transmission rate`."""
    value = Decimal(number.group())
    if value > 100 or value == 0:
        return False
    if re.match(
        r"\s*(/|(of|an? (day|week|month|year)|each|every|annual\w*|yearly|daily)\b)", mark.string[mark.end() :]
    ):
        return True
    if number.end() == mark.start():
        return True
    if re.match(r"\s*(compartment|state|time)\b", mark.string):
        return False
    is_rate = re.match(r"\s*per\b", mark.string[mark.end() :]) is not None
    is_last_of_many = re.search(r"[*/]\s*$", mark.string[: number.start()]) is not None
    return "%" not in styles and not is_last_of_many and (value >= 1 or is_rate)


def _block(text: str, opening: Change, closing: Change) -> Slip:
    """Code that follows the comment on its last line is put before it."""
    line_end = text.find("\n", closing.end)
    line_end = len(text) if line_end < 0 else line_end
    breaks = [opening.end + match.end() for match in re.finditer("\n", text[opening.end : closing.start])]
    last_start = breaks[-1] if breaks else opening.end
    last_words = text[last_start : closing.start].strip()
    changes = []
    if breaks:
        changes.append(opening._replace(text="#"))
        changes += [inserted(start, "# ") for start in breaks[:-1] if text[start] != "\n"]
    start = last_start if breaks else opening.start
    code = text[closing.end : line_end].strip()
    if not code:
        changes.append(Change(start, line_end, f"# {last_words}".rstrip()))
    else:
        changes.append(Change(start, line_end, f"{code}  # {last_words}" if last_words else code))
    return mended(_NOTE, *changes)
