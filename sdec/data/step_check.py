"""What `check_step` found: how much of a result is owed to the step, beside how much is owed to chance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sdec.compiler.document import Document, Heading, Presentable, Table, say

_MOST_LISTED = 24


class StepError(NamedTuple):
    """For one mean, at the output `time` where the step is seen to matter most, or else at the end.

    `bias` estimates the whole error: it is twice the change on halving the step, or 4/3 of it at weak order 2.
    `pathwise` is the root mean square of that change in single paths, and `monte_carlo` the run's own standard error.
    """

    time: float
    bias: float
    bias_stderr: float
    pathwise: float
    monte_carlo: float

    @property
    def matters(self) -> bool:
        return abs(self.bias) - 3 * self.bias_stderr > self.monte_carlo


@dataclass(frozen=True, repr=False)
class StepCheck(Presentable):
    """`errors` is keyed by name, and by outcome. `note` says how the runs were compared, or why they were not."""

    note: str
    errors: Mapping[str, StepError]

    def _document(self) -> Document:
        worst = sorted(self.errors.items(), key=lambda item: not item[1].matters)[:_MOST_LISTED]
        rows = [
            [name, f"{e.time:g}", f"{e.bias:.3g} ± {e.bias_stderr:.2g}", f"{e.monte_carlo:.2g}", f"{e.pathwise:.2g}"]
            for name, e in worst
        ]
        header = ["mean of", "at t", "discretisation error", "Monte Carlo error", "change in one path"]
        document: Document = [Heading("Step check"), say(self.note)]
        if rows:
            document.append(Table(header, rows))
        if large := [name for name, error in worst if error.matters]:
            document.append(
                say(f"The step costs more than chance does for {', '.join(large)}: a smaller one would pay.")
            )
        return document

    def _data(self) -> dict[str, object]:
        return {"note": self.note, "errors": self.errors}
