"""The small things that every analysis reports with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from sdec.compiler.document import Document, Math, Paragraph, math, plain, say
from sdec.compiler.indexed import Expr, symbol

PROVED, REFUTED, UNKNOWN = "proved", "refuted", "unknown"
R0 = Math("R0", "R_0")


@dataclass(frozen=True)
class Measure:
    """A number, its formula if it has one, and its standard error, which is 0 unless it was estimated."""

    expr: Expr | None
    value: float
    stderr: float = 0.0

    def __float__(self) -> float:
        return self.value

    def _asdict(self) -> dict[str, Any]:
        return {"expr": self.expr, "value": self.value, "stderr": self.stderr}

    def _math(self) -> Math:
        if self.stderr:
            return math(float(f"{self.value:.5g}"), Math(" ± ", r"\pm"), float(f"{self.stderr:.2g}"))
        has_formula = self.expr is not None and not self.expr.is_Rational
        return math(*([self.expr, " = "] if has_formula else []), self.value)


def measure_math(measure: Measure) -> Math:
    return measure._math()


class Sentence(str):
    """Plain text that remembers which of its words are mathematics."""

    paragraph: Paragraph


def sentence(*words: Any) -> Sentence:
    paragraph = say(*words)
    result = Sentence(plain(paragraph.words))
    result.paragraph = paragraph
    return result


def paragraphs(sentences: Iterable[str], numbered: bool = False) -> Document:
    found = [text.paragraph if isinstance(text, Sentence) else say(text) for text in sentences]
    return [Paragraph([f"{k}. " * numbered, *paragraph.words]) for k, paragraph in enumerate(found, 1)]


def listed(items: Iterable[Any]) -> list[Any]:
    """Words with commas between them."""
    return [word for item in items for word in (", ", item)][1:]


def point(values: Mapping[str, Any]) -> list[Any]:
    return listed(math(symbol(name), " = ", value) for name, value in values.items())


def unknown_because(reason: str) -> Paragraph:
    return say(f"Unknown, because {reason}.")
