"""Checks a saved certificate against a model, with no search."""

from dataclasses import dataclass
from typing import Any

from sdec.compiler.analysis import certificates
from sdec.compiler.analysis.printing.results import Provable
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.analysis.proof.claims import Shape
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import UNKNOWN, unknown_because
from sdec.compiler.document import Document, Heading, say


@dataclass(frozen=True, repr=False)
class Verification(Provable):
    """A certificate that is rejected leaves its claim unknown, and `reason` says what failed."""

    @property
    def status(self) -> str:
        return UNKNOWN if self._theorem is None else self._theorem.status

    def _document(self) -> Document:
        opening = (
            say("Proved: the certificate holds for this model.") if self._theorem else unknown_because(self.reason)
        )
        return [Heading("Certificate"), opening, *self._theorem_and_proof()]

    def _data(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("status", "conditions", "steps", "reason")}


def verify(subject: Subject, data: certificates.Json) -> Verification:
    certificate = certificates.from_data(data, subject.whole)
    if not isinstance(certificate.claim, Shape):
        subject.need_flat()
    return Verification(Theorem(subject.whole, certificate))
