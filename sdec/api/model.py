"""The Model: what users call. The work is done on the floors below."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING

import sympy as sp
from numpy.typing import ArrayLike

from sdec import descriptions
from sdec.api.run import Run, RunWarning
from sdec.api.sweep import Sweep
from sdec.compiler import calculus, formulas
from sdec.compiler.analysis.budget import SECONDS
from sdec.compiler.document import as_markdown
from sdec.compiler.expansion import expand
from sdec.compiler.indexed import Expr
from sdec.data.instance import ModelInstance, SavedModel
from sdec.dsl.diagnostics import Diagnostic
from sdec.loading import expressions, instances
from sdec.simulation.execution import Execution, simulate
from sdec.simulation.planning import Request
from sdec.simulation.series import with_recorded_lets
from sdec.support.dates import Moment
from sdec.support.deferred import DeferredModule
from sdec.support.files import PathLike
from sdec.support.progress import ProgressChoice

if TYPE_CHECKING:
    from distributed import Client

    from sdec import analyses
    from sdec.compiler.analysis.numbers.equilibria import Equilibria
    from sdec.compiler.analysis.numbers.fluctuations import Fluctuations
    from sdec.compiler.analysis.numbers.outbreak import Outbreak
    from sdec.compiler.analysis.numbers.reproduction import Reproduction
    from sdec.compiler.analysis.numbers.sensitivity import Sensitivity
    from sdec.compiler.analysis.theorems.extinction import Extinction
    from sdec.compiler.analysis.theorems.lyapunov import Lyapunov
    from sdec.compiler.analysis.theorems.persistence import Persistence
    from sdec.compiler.analysis.theorems.positivity import Positivity
    from sdec.compiler.analysis.theorems.verification import Verification
    from sdec.compiler.analysis.wording import Measure
    from sdec.sweeps import sweeping
    from sdec.sweeps.points import TableLike
else:
    analyses = DeferredModule("sdec.analyses")  # SciPy and Z3
    sweeping = DeferredModule("sdec.sweeps.sweeping")  # the same

_MOST_STATES_SHOWN = 8


class Model:
    """A model with values for its parameters. It never changes: `scenario` and `with_values` return new models.

    Get one from `sdec.load` or `sdec.parse`.
    """

    def __init__(self, instance: ModelInstance) -> None:
        self._instance = instance
        self._system = instance.system

    @property
    def name(self) -> str:
        return self._instance.name

    @property
    def title(self) -> str:
        return self._system.title

    @property
    def text(self) -> str:
        return self._system.source.text

    @property
    def states(self) -> tuple[str, ...]:
        """The compartments and state variables, in declared order. With strata, one name for each entry."""
        return self._system.entry_names("compartment", "state")

    @cached_property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's current value."""
        return MappingProxyType(expressions.entry_values(self._instance, "param"))

    @cached_property
    def initial(self) -> Mapping[str, float]:
        """Each variable's initial value."""
        return MappingProxyType(expressions.entry_values(self._instance, "compartment", "state"))

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(scenario.name for scenario in self._system.scenarios)

    @cached_property
    def symbols(self) -> Mapping[str, sp.Symbol]:
        """The SymPy symbol of `t`, and of each parameter, variable, input and random size."""
        return MappingProxyType(expressions.symbols(self._system))

    @cached_property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """What `sdec check` warns of, at the current values."""
        return instances.warnings_of(self._instance)

    def scenario(self, name: str) -> "Model":
        """The model with the values of one of its scenarios."""
        return Model(instances.with_scenario(self._instance, name))

    def with_values(self, values: Mapping[str, ArrayLike] | None = None, /, **more: ArrayLike) -> "Model":
        """The model with other parameters or initial values: numbers, arrays for strata, or model text."""
        given = {**(values or {}), **more}
        return Model(instances.with_values(self._instance, given)) if given else self

    def expr(self, text: str) -> Expr:
        """Model text as a SymPy expression, with every `let` and sum written out."""
        return expressions.as_expression(self._system, text)

    def value(self, expr: str | Expr) -> float:
        """The value of model text or a SymPy expression, at the current parameters and the initial state."""
        return expressions.value_at_start(self._instance, expr)

    @property
    def drift(self) -> sp.ImmutableMatrix:
        """The Itô drift, as a column in the order of `states`."""
        coefficients = calculus.coefficients(expand(self._system))
        return formulas.as_column(coefficients, coefficients.drift)

    @property
    def diffusion(self) -> sp.ImmutableMatrix:
        """A row for each state, and a column for each of the independent Wiener processes."""
        return formulas.diffusion_matrix(calculus.coefficients(expand(self._system)))

    def ito(self, function: str | Expr) -> formulas.ItoFormula:
        """Itô's formula for a function of the state and of time."""
        return formulas.ito_formula(expand(self._system), self.expr(function))

    def generator(self, function: str | Expr) -> Expr:
        """LV, with the Itô correction and the jump terms."""
        return self.ito(function).generator

    def milstein(self) -> formulas.MilsteinTerms:
        """Every L^j g_k, and whether the noise commutes."""
        return formulas.milstein_terms(expand(self._system))

    def r0(self, *, time: Moment | None = None, seconds: float = SECONDS) -> "Reproduction":
        """The basic reproduction number. Like every analysis, it ends within `seconds`, if need be as "unknown"."""
        return analyses.r0_of(self._instance, time, seconds)

    def equilibria(self, *, time: Moment | None = None, seconds: float = SECONDS) -> "Equilibria":
        """The equilibria of the noise-free model, and their stability."""
        return analyses.equilibria_of(self._instance, time, seconds)

    def sensitivity(self, *, time: Moment | None = None, seconds: float = SECONDS) -> "Sensitivity":
        """The elasticities of R0, and the critical values that have formulas."""
        return analyses.sensitivity_of(self._instance, time, seconds)

    def critical(
        self, parameter: str, of: str | None = None, *, time: Moment | None = None, seconds: float = SECONDS
    ) -> "Measure | None":
        """The nearest value at which "r0" is 1 or the "growth_rate" is 0; by default R0, if it has the parameter."""
        return analyses.critical_value(self._instance, parameter, of, time, seconds)

    def fluctuations(
        self, demographic: bool = False, *, time: Moment | None = None, seconds: float = SECONDS
    ) -> "Fluctuations":
        """The Gaussian law about the stable endemic equilibrium. `demographic` adds the noise of the flows."""
        return analyses.fluctuations_of(self._instance, demographic, time, seconds)

    def outbreak(self, *, time: Moment | None = None, seconds: float = SECONDS) -> "Outbreak":
        """For whole individuals, the chance that an introduction fades out, and the final size of a closed epidemic."""
        return analyses.outbreak_of(self._instance, time, seconds)

    def positivity(self, *, seconds: float = SECONDS) -> "Positivity":
        """Whether the compartments stay non-negative, and which totals and bounds are invariant."""
        return analyses.positivity_of(self._instance, seconds)

    def extinction(self, *, time: Moment | None = None, seconds: float = SECONDS) -> "Extinction":
        """The growth rate of a small infection, the stochastic threshold, a global bound, and the verdict."""
        return analyses.extinction_of(self._instance, time, seconds)

    def persistence(self, *, seconds: float = SECONDS) -> "Persistence":
        """A lower bound on the time average of the infected, exact time averages, and a stationary law."""
        return analyses.persistence_of(self._instance, seconds)

    def lyapunov(
        self,
        v: str | Expr | None = None,
        constant: str | Expr | None = None,
        rate: str | Expr | None = None,
        *,
        seconds: float = SECONDS,
    ) -> "Lyapunov":
        """Finds a bound LV <= constant + rate*V. If either is given it checks that claim, with 0 for the other."""
        v, constant, rate = (None if part is None else self.expr(part) for part in (v, constant, rate))
        return analyses.lyapunov_of(self._instance, v, constant, rate, seconds)

    def verify(self, certificate: Mapping[str, object] | PathLike, *, seconds: float = SECONDS) -> "Verification":
        """Checks a certificate, or a JSON file that holds one, against this model at its current values."""
        return analyses.verification_of(self._instance, certificate, seconds)

    def analyze(self, *, time: Moment | None = None, seconds: float = SECONDS) -> "analyses.Analysis":
        """All of the analyses, each with a budget of `seconds`."""
        return analyses.analyze(self._instance, time, seconds)

    def simulate(
        self,
        t_end: Moment | None = None,
        dt: float | None = None,
        every: float | None = None,
        paths: int = 1,
        seed: int | None = None,
        method: str = "auto",
        threads: int | None = None,
        first_path: int = 0,
        *,
        negative: str = "clip",
        peak: str | Sequence[str] = (),
        passage: str | Sequence[str] = (),
        extinction: bool | str = False,
        check_step: bool = False,
        progress: ProgressChoice = None,
        summary: bool = False,
        chunks: PathLike | None = None,
        client: "Client | None" = None,
        max_events: int | None = None,
        tolerance: float | None = None,
    ) -> Run:
        """Simulates the paths from `first_path` on. docs/api.md describes each argument."""
        tracked = peak, passage, extinction
        request = Request(t_end, dt, every, paths, seed, method, first_path, negative, *tracked, max_events, tolerance)
        record = simulate(self._instance, request, Execution(threads, check_step, progress, summary, chunks, client))
        _warn(record.warnings)
        return Run(with_recorded_lets(record, self._instance), self._instance, Model)

    def sweep(
        self,
        grid: Mapping[str, ArrayLike] | None = None,
        *,
        table: "TableLike | None" = None,
        measure: str | Sequence[str] | None = None,
        run: Mapping[str, object] | None = None,
        time: Moment | None = None,
        seconds: float = SECONDS,
        client: "Client | None" = None,
        progress: ProgressChoice = None,
    ) -> Sweep:
        """Analyses, or runs with the arguments in `run`, at each point of a grid or each row of a table."""
        planned = sweeping.plan_sweep(self._instance, grid, table, measure, run, time, seconds)
        _warn(planned.warnings)
        return Sweep(sweeping.run_sweep(planned, client, progress))

    def __repr__(self) -> str:
        shown = list(self.states)
        if len(shown) > _MOST_STATES_SHOWN:
            shown[_MOST_STATES_SHOWN:] = ["..."]
        return f"<sdec.Model {self.name}: {', '.join(shown)}>"

    def _repr_markdown_(self) -> str:
        return as_markdown(descriptions.model_document(self._instance))

    def __reduce__(self) -> tuple[Callable[[SavedModel], "Model"], tuple[SavedModel]]:
        return _restored, (self._instance.saved,)


def _restored(saved: SavedModel) -> Model:
    return Model(instances.restore(saved))


def _warn(messages: Iterable[str]) -> None:
    """From the line that called a method of Model."""
    for message in messages:
        warnings.warn(message, RunWarning, stacklevel=3)
