"""What every result that can hold a theorem offers."""

from dataclasses import dataclass
from functools import cached_property

from sdec.compiler.analysis import certificates
from sdec.compiler.analysis.printing.hypotheses import conditions_of
from sdec.compiler.analysis.printing.lines import Line
from sdec.compiler.analysis.printing.names import definitions, names_for, uses
from sdec.compiler.analysis.printing.proofs import proof
from sdec.compiler.analysis.printing.statements import Reproductive, statement
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.wording import paragraphs
from sdec.compiler.document import Document, Presentable, say


@dataclass(frozen=True, repr=False)
class Provable(Presentable):
    _theorem: Theorem | None = None
    reason: str = ""
    _r0: Reproductive | None = None

    @property
    def certificate(self) -> dict[str, certificates.Json] | None:
        """Plain JSON data, which `Model.verify` checks."""
        return None if self._theorem is None else certificates.as_data(self._theorem.certificate)

    @property
    def conditions(self) -> tuple[str, ...]:
        return () if self._theorem is None else conditions_of(self._theorem)

    @property
    def steps(self) -> tuple[str, ...]:
        """The proof."""
        return self._printed[1]

    def _theorem_and_proof(self) -> Document:
        stated, steps = self._printed
        return [*stated, say("Proof."), *paragraphs(steps, numbered=True)] if stated else []

    @cached_property
    def _printed(self) -> tuple[Document, tuple[str, ...]]:
        """A name is defined in the statement if it recurs there, and otherwise in the first step."""
        if self._theorem is None:
            return [], ()
        stated, steps = list(statement(self._theorem, self._r0)), list(proof(self._theorem))
        names = names_for(self._theorem, [*stated, *steps])
        early = {meaning: name for meaning, name in names.items() if uses(stated)[meaning] > 1}
        late = {meaning: name for meaning, name in names.items() if meaning not in early}
        if early:
            stated.append(Line("Here {}.", definitions(early, early)))
        if late:
            steps.insert(0, Line("Write {}.", definitions(late, names)))
        return [line.block(early) for line in stated], tuple(step.sentence(names) for step in steps)


@dataclass(frozen=True, repr=False)
class Aside(Provable):
    """A second theorem of a result, which prints as its statement and proof alone."""

    def _document(self) -> Document:
        return self._theorem_and_proof()
