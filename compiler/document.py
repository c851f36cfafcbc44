"""What a result says, apart from how it is shown. One Document becomes text, LaTeX, a notebook cell or a web page."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from sdec.compiler.indexed import Expr
from sdec.compiler.notation import latex_name, latex_text, to_latex, to_text
from sdec.dsl.diagnostics import printable


class Math(NamedTuple):
    """Mathematics in both notations."""

    text: str
    latex: str


Part: TypeAlias = Math | str | float | Expr


def math(*parts: Part) -> Math:
    """Joins expressions, numbers, Math, and signs such as " = " or " <= "."""
    pieces = [_as_math(part) for part in parts]
    return Math("".join(piece.text for piece in pieces), " ".join(piece.latex for piece in pieces))


def _as_math(part: Part) -> Math:
    if isinstance(part, Math):
        return part
    if isinstance(part, str):
        return Math(
            part, part.replace("<=", r"\le ").replace(">=", r"\ge ").replace("*", r"\,").replace("~", r"\approx ")
        )
    if isinstance(part, float):
        return Math(f"{part:.7g}", to_latex(sp.Float(f"{part:.7g}")))
    return Math(to_text(part), to_latex(part))


def differential(name: str) -> Math:
    return Math(f"d{name}", rf"d{latex_name(name)}")


def bracketed(expr: Expr) -> Math:
    """`expr` as a factor."""
    inner = math(expr)
    return Math(f"({inner.text})", rf"\left({inner.latex}\right)") if expr.is_Add else inner


def differential_form(terms: Iterable[tuple[Expr, str]]) -> Math:
    """a*dt + b*dB, from (a, "t") and (b, "B")."""
    parts: list[Part] = []
    for value, name in terms:
        if value != 0:
            negative = not value.is_Add and value.could_extract_minus_sign()
            size = -value if negative else value
            parts += [(" - " if parts else "-") if negative else " + " if parts else ""]
            parts += [*([] if size == 1 else [bracketed(size), "*"]), differential(name)]
    return math(*parts or ["0"])


Words = Sequence[str | Math]


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    words: Words


@dataclass(frozen=True)
class Display:
    """A formula on a line of its own."""

    formula: Math


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Words]


Block = Heading | Paragraph | Display | Table
Document = list[Block]


def say(*words: Part) -> Paragraph:
    """A paragraph of text, Math, expressions and numbers."""
    return Paragraph([word if isinstance(word, str) else math(word) for word in words])


def show(*parts: Part) -> Display:
    return Display(math(*parts))


def plain(words: Words) -> str:
    return printable("".join(word if isinstance(word, str) else word.text for word in words))


def as_text(document: Document) -> str:
    lines: list[str] = []
    for block in document:
        match block:
            case Heading():
                if lines:
                    lines.append("")
                lines.append(printable(block.text))
            case Paragraph():
                lines += textwrap.wrap(
                    plain(block.words),
                    110,
                    initial_indent="  ",
                    subsequent_indent="  ",
                    break_long_words=False,
                    break_on_hyphens=False,
                )
            case Display():
                lines.append(f"    {plain([block.formula])}")
            case Table():
                lines += [
                    f"    {row}"
                    for row in aligned([block.header, *([plain([cell]) for cell in row] for row in block.rows)])
                ]
    return "\n".join(lines)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def as_latex(document: Document) -> str:
    """A fragment for a LaTeX document that loads amsmath and amssymb."""

    def words(parts: Words) -> str:
        return "".join(latex_text(part) if isinstance(part, str) else f"${part.latex}$" for part in parts)

    def block_latex(block: Block) -> str:
        match block:
            case Heading():
                return rf"\subsection*{{{latex_text(block.text)}}}"
            case Paragraph():
                return words(block.words)
            case Display():
                return rf"\[ {block.formula.latex} \]"
        header, *rows = (
            "{}" + " & ".join(words([cell]) for cell in row) + r" \\" for row in (block.header, *block.rows)
        )
        return "\n".join(
            [rf"\begin{{tabular}}{{{'l' * len(block.header)}}}", header, r"\hline", *rows, r"\end{tabular}"]
        )

    return "\n\n".join(map(block_latex, document))


def as_markdown(document: Document) -> str:
    """For notebooks. Every sign in users' text is written as a character reference, so none of it is markup."""

    def words(parts: Words) -> str:
        return "".join(_inert(part) if isinstance(part, str) else f"${_in_cell(part)}$" for part in parts)

    def block_markdown(block: Block) -> str:
        match block:
            case Heading():
                return f"#### {_inert(block.text)}"
            case Paragraph():
                return words(block.words)
            case Display():
                return f"$${block.formula.latex}$$"
        header, *rows = (f"| {' | '.join(words([cell]) for cell in row)} |" for row in (block.header, *block.rows))
        return "\n".join([header, "|" + " --- |" * len(block.header), *rows])

    return "\n\n".join(map(block_markdown, document))


def _in_cell(formula: Math) -> str:
    return formula.latex.replace("|", r"\vert ").strip()


def _inert(text: str) -> str:
    escaped = (
        c if c.isalnum() or c in " ,.;'" else "<span>&#36;</span>" if c == "$" else f"&#{ord(c)};"
        for c in printable(text)
    )
    return "".join(escaped)


class Presentable:
    """A result that prints as text, displays as mathematics in a notebook, and has a form for JSON."""

    def _document(self) -> Document:
        raise NotImplementedError

    def _data(self) -> Mapping[str, object]:
        raise NotImplementedError

    def latex(self) -> str:
        return as_latex(self._document())

    def to_dict(self) -> dict[str, Any]:
        """What the command line's --json prints: formulas are text in the model language."""
        return dict(jsonable(self._data()))

    def __repr__(self) -> str:
        return as_text(self._document())

    def _repr_markdown_(self) -> str:
        return as_markdown(self._document())


def document_of(result: Presentable) -> Document:
    """For sdec's own use. A result does not offer its Document, since all that it offers is public."""
    return result._document()  # noqa: SLF001


def jsonable(value: Any) -> Any:
    """`value` in JSON's own types. A number that is not finite becomes null."""
    if isinstance(value, Presentable):
        return value.to_dict()
    if isinstance(value, sp.Basic) and not isinstance(value, sp.MatrixBase):
        return to_text(value)
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if hasattr(value, "_asdict"):
        return jsonable(value._asdict())
    if hasattr(value, "items"):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [jsonable(item) for item in value]
    if isinstance(value, complex):
        return [jsonable(value.real), jsonable(value.imag)]
    return None if isinstance(value, float) and not abs(value) < float("inf") else value
