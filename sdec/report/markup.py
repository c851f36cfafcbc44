"""A Document as HTML. Mathematics becomes MathML, which browsers typeset with no script and no network."""

import html
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from sdec.compiler.document import Block, Display, Document, Heading, Math, Paragraph, Table, Words, as_latex
from sdec.dsl.diagnostics import printable

_BREAKS = ("+", "−", "=", "≤", "≥")
_LONGEST_TYPESET = 30_000
_SPELLED_OUT = re.compile(r"\\(text(less|greater|ba|ascii)|ensuremath)|(?<!\\)\\[{}$&#%]")


def escaped(text: str) -> str:
    return html.escape(printable(text))


def _lines(row: Element) -> Iterator[Element]:
    """A formula in parts, between which a line may break."""
    part = Element("math", displaystyle="true")
    for child in row:
        if child.tag == "mo" and child.text in _BREAKS and len(part) and part[-1].text not in _BREAKS:
            yield part
            part = Element("math", displaystyle="true")
            child.set("form", "infix")
        part.append(child)
    yield part


def _typeset(formula: Math) -> str:
    """Names that LaTeX has to spell out with commands are shown as plain text."""
    if len(formula.latex) > _LONGEST_TYPESET or _SPELLED_OUT.search(formula.latex):
        return f"<code>{escaped(formula.text)}</code>"
    (row,) = convert_to_element(formula.latex)
    for element in row.iter():
        element.text = element.text and html.unescape(element.text).replace("\\_", "_")
        if element.tag == "mo" and element.text in ("(", ")") and "fence" not in element.attrib:
            element.set("stretchy", "false")
    parts = (ElementTree.tostring(part, encoding="unicode") for part in _lines(row))
    return f'<span class="math" title="{escaped(formula.latex)}">{"<wbr>".join(parts)}</span>'


def _words(words: Words) -> str:
    return "".join(
        re.sub("`(.+?)`", r"<code>\1</code>", escaped(word)) if isinstance(word, str) else _typeset(word)
        for word in words
    )


def source(summary: str, text: str) -> str:
    """Text that unfolds, and that one click selects."""
    return f"<details><summary>{summary}</summary><pre>{'&#10;'.join(map(escaped, text.splitlines()))}</pre></details>"


def _block(block: Block) -> str:
    match block:
        case Heading():
            return f"<h3>{escaped(block.text)}</h3>"
        case Paragraph():
            return f"<p>{_words(block.words)}</p>"
        case Display():
            return (
                f'<div class="formula"><div>{_typeset(block.formula)}</div>{source("LaTeX", block.formula.latex)}</div>'
            )
    return _table(block)


def _table(table: Table) -> str:
    head = "".join(f"<th>{escaped(cell)}</th>" for cell in table.header)
    rows = "".join(f"<tr>{''.join(f'<td>{_words([cell])}</td>' for cell in row)}</tr>" for row in table.rows)
    return f'<div class="wide"><table><tr>{head}</tr>{rows}</table></div>'


def as_html(document: Document) -> str:
    return "\n".join([*map(_block, document), source("This section in LaTeX", as_latex(document))])
