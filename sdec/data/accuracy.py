"""What a run that was given a `tolerance` reached."""

from dataclasses import asdict, dataclass

from sdec.compiler.document import Document, Presentable, say


@dataclass(frozen=True, repr=False)
class Accuracy(Presentable):
    """`error` estimates from above the largest relative error that the step causes in a mean. It is that of `name` at
    `time`, where those are known. `note` says how it was found."""

    tolerance: float
    error: float
    name: str | None
    time: float | None
    note: str

    @property
    def reached(self) -> bool:
        return self.error <= self.tolerance

    def _document(self) -> Document:
        verdict = f"The tolerance {self.tolerance:g} was {'reached' if self.reached else 'not reached'}"
        if self.name is None:
            return [say(f"{verdict}: {self.note}.")]
        found = f"the step's relative error in the means is at most about {self.error:.2g}"
        return [say(f"{verdict}: {found}, in {self.name} at t = {self.time:g} ({self.note}).")]

    def _data(self) -> dict[str, object]:
        return {**asdict(self), "reached": self.reached}
