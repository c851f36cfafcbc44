"""The small things that every analysis reports with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sdec.compiler.document import Document, Math, Paragraph, math, plain, say
from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.laws import Mean

REFUTED, UNKNOWN = "refuted", "unknown"
EXACT, ENCLOSED, ESTIMATED = "exact", "enclosed", "estimated"
R0 = Math("R0", "R_0")


@dataclass(frozen=True)
class Measure:
    """A number, and its formula if it has one. It is exact if it is the value of a formula in closed form; enclosed if
    it is proved to lie in `enclosure`; and otherwise estimated. `stderr` is 0 unless it comes from a simulation.
    `conditions` say where it holds, if that is only at the current values or at one time. A rigorous bound has a
    `certificate`."""

    expr: Expr | None
    value: float
    stderr: float = 0.0
    enclosure: tuple[float, float] | None = None
    conditions: tuple[str, ...] = ()
    certificate: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)

    @property
    def kind(self) -> str:
        if self.enclosure is not None:
            return ENCLOSED
        return EXACT if self.expr is not None and not self.expr.has(Mean) and not self.stderr else ESTIMATED

    def __float__(self) -> float:
        return self.value

    def _asdict(self) -> dict[str, Any]:
        return {**vars(self), "kind": self.kind}

    def _math(self) -> Math:
        if self.stderr:
            figures = math(float(f"{self.value:.5g}"), Math(" ± ", r"\pm"), float(f"{self.stderr:.2g}"))
        elif self.expr is None or self.expr.is_Rational:
            figures = math(self.value)
        else:
            figures = math(self.expr, " = ", self.value)
        if self.enclosure is not None:
            low, high = (f"{end:.7g}" for end in self.enclosure)
            return math(figures, _remark(ENCLOSED if low == high else f"{ENCLOSED} in [{low}, {high}]"))
        return math(figures, _remark(ESTIMATED)) if self.kind == ESTIMATED else figures


def _remark(text: str) -> Math:
    return Math(f" ({text})", rf"\;\text{{({text})}}")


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
