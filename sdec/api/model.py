"""The Model: what users call. The work is done elsewhere."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import sympy as sp

from sdec.compiler import calculus, formulas
from sdec.compiler.analysis.budget import SECONDS
from sdec.compiler.document import Document, Heading, Table, as_markdown, math
from sdec.compiler.evaluate import evaluate
from sdec.compiler.expansion import expand, scalar
from sdec.compiler.indexed import Expr, symbol
from sdec.compiler.lint import lint
from sdec.compiler.lowering import fragments
from sdec.compiler.notation import to_text
from sdec.compiler.system import System, T, exact
from sdec.data.instance import Recipe
from sdec.dsl.diagnostics import Diagnostic, Error
from sdec.support.files import PathLike

if TYPE_CHECKING:
    from sdec.analyses import Analysis
    from sdec.api.run import Run
    from sdec.api.sweep import Sweep
    from sdec.compiler.analysis.equilibria import Equilibria
    from sdec.compiler.analysis.extinction import Extinction
    from sdec.compiler.analysis.lyapunov import Lyapunov
    from sdec.compiler.analysis.positivity import Positivity
    from sdec.compiler.analysis.reproduction import Reproduction
    from sdec.compiler.analysis.sensitivity import Sensitivity
    from sdec.compiler.analysis.wording import Measure

R = TypeVar("R")


class Model:
    """A model with values for its parameters. It never changes: `scenario` and `with_values` return new models.

    Get one from `sdec.load` or `sdec.parse`.
    """

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe

    @property
    def _system(self) -> System:
        return self._recipe.system

    @property
    def name(self) -> str:
        return (
            self._system.name
            or self._system.source.name.replace("\\", "/").rpartition("/")[2].rpartition(".")[0]
            or "model"
        )

    @property
    def title(self) -> str:
        return self._system.title

    @property
    def text(self) -> str:
        return self._system.source.text

    @property
    def states(self) -> tuple[str, ...]:
        """The compartments and state variables, in declared order. With strata, one name for each entry."""
        return self._names("compartment", "state")

    @property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's current value."""
        return MappingProxyType({name: self._entries[name] for name in self._names("param")})

    @property
    def initial(self) -> Mapping[str, float]:
        """Each variable's initial value."""
        return MappingProxyType({name: self._entries[name] for name in self.states})

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(scenario.name for scenario in self._system.scenarios)

    @cached_property
    def symbols(self) -> Mapping[str, sp.Symbol]:
        """The SymPy symbol of `t`, and of each parameter, variable, input and random size."""
        names = self._names("param", "compartment", "state", "input", "random")
        return MappingProxyType({T.name: T} | {name: symbol(name) for name in names})

    @cached_property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """What `sdec check` warns of, at the current values."""
        found = self._recipe.warnings + lint(self._system, self._recipe.values)
        return tuple(sorted(found, key=lambda warning: (warning.line, warning.column)))

    def _names(self, *kinds: str) -> tuple[str, ...]:
        return tuple(name for quantity in self._system.of_kind(*kinds) for name in quantity.entry_names())

    @cached_property
    def _entries(self) -> dict[str, float]:
        quantities, values = self._system.of_kind("param", "compartment", "state", "input"), self._recipe.values
        return {
            k: v for q in quantities for k, v in zip(q.entry_names(), np.ravel(values[q.name]).tolist(), strict=True)
        }

    def scenario(self, name: str) -> "Model":
        """The model with the values of one of its scenarios."""
        return Model(self._recipe.changed({"scenario": name}))

    def with_values(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> "Model":
        """The model with other parameters or initial values: numbers, arrays for strata, or model text."""
        given = {str(name): _storable(name, value) for name, value in {**(values or {}), **more}.items()}
        return Model(self._recipe.changed({"values": given})) if given else self

    def expr(self, text: str) -> Expr:
        """Model text as a SymPy expression, with every `let` and sum written out."""
        return scalar(self._system, fragments.expression(self._system, text))

    def _as_expr(self, given: Any) -> Expr:
        """Text or SymPy, in the model's own symbols."""
        if isinstance(given, str):
            return self.expr(given)
        try:
            expr = sp.sympify(given, strict=True)
        except sp.SympifyError:
            raise Error(f"model text or a SymPy expression is expected, not {type(given).__name__}") from None
        expr = expr.xreplace({number: exact(number) for number in expr.atoms(sp.Float)})
        return expr.xreplace(
            {s: self.symbols[s.name] if s.name in self.symbols else self.expr(s.name) for s in expr.free_symbols}
        )

    def value(self, expr: Any) -> float:
        """The value of model text or a SymPy expression, at the current parameters and the initial state."""
        if isinstance(expr, str):
            return float(evaluate(fragments.expression(self._system, expr), self._recipe.values).item())
        expr, values = self._as_expr(expr), {**self._entries, T.name: self._recipe.values[T.name]}
        if isinstance(expr, sp.MatrixBase):
            raise Error("`value` takes one expression; apply it to each entry of a matrix")
        if random := sorted(s.name for s in expr.free_symbols if s.name not in values):
            raise Error(f"`{random[0]}` is random, so this has no single value")
        try:
            return float(evaluate(expr, values).item())
        except Error:
            return float(expr.evalf(subs={s: values[s.name] for s in expr.free_symbols}))

    @property
    def drift(self) -> sp.ImmutableMatrix:
        """The Itô drift, as a column in the order of `states`."""
        c = calculus.coefficients(expand(self._system))
        return formulas.as_column(c, c.drift)

    @property
    def diffusion(self) -> sp.ImmutableMatrix:
        """A row for each state, and a column for each of the independent Wiener processes."""
        return formulas.diffusion_matrix(calculus.coefficients(expand(self._system)))

    def ito(self, function: Any) -> formulas.ItoFormula:
        """Itô's formula for a function of the state and of time."""
        return formulas.ito_formula(expand(self._system), self._as_expr(function))

    def generator(self, function: Any) -> Expr:
        """LV, with the Itô correction and the jump terms."""
        return self.ito(function).generator

    def milstein(self) -> formulas.MilsteinTerms:
        """Every L^j g_k, and whether the noise commutes."""
        return formulas.milstein_terms(expand(self._system))

    def r0(self, *, time: float | None = None, seconds: float = SECONDS) -> "Reproduction":
        """The basic reproduction number. Like every analysis, it ends within `seconds`, if need be as "unknown"."""
        from sdec.compiler.analysis.reproduction import Reproduction, reproduction

        return self._analysed(reproduction, Reproduction, time, seconds)

    def equilibria(self, *, time: float | None = None, seconds: float = SECONDS) -> "Equilibria":
        """The equilibria of the noise-free model, and their stability."""
        from sdec.compiler.analysis.equilibria import Equilibria, equilibria

        return self._analysed(equilibria, Equilibria, time, seconds)

    def sensitivity(self, *, time: float | None = None, seconds: float = SECONDS) -> "Sensitivity":
        """The elasticities of R0, and the critical values that have formulas."""
        from sdec.compiler.analysis.sensitivity import Sensitivity, sensitivity

        return self._analysed(sensitivity, Sensitivity, time, seconds)

    def critical(
        self, parameter: str, of: str | None = None, *, time: float | None = None, seconds: float = SECONDS
    ) -> "Measure | None":
        """The nearest value at which "r0" is 1 or the "growth_rate" is 0; by default R0, if it has the parameter."""
        from sdec.analyses import critical_value

        return critical_value(self._recipe, parameter, of, time, seconds)

    def positivity(self, *, seconds: float = SECONDS) -> "Positivity":
        """Whether the compartments stay non-negative, and which totals and bounds are invariant."""
        from sdec.compiler.analysis.positivity import Positivity, positivity

        return self._analysed(positivity, Positivity, None, seconds)

    def extinction(self, *, time: float | None = None, seconds: float = SECONDS) -> "Extinction":
        """The growth rate of a small infection, the stochastic threshold, a global bound, and the verdict."""
        from sdec.analyses import simulator
        from sdec.compiler.analysis.extinction import Extinction, extinction

        return self._analysed(lambda subject: extinction(subject, simulator), Extinction, time, seconds)

    def lyapunov(
        self, v: Any = None, constant: Any = None, rate: Any = None, *, seconds: float = SECONDS
    ) -> "Lyapunov":
        """Finds a bound LV <= constant + rate*V. If either is given it checks that claim, with 0 for the other."""
        from sdec.compiler.analysis.lyapunov import Lyapunov, lyapunov

        given = [None if part is None else self._as_expr(part) for part in (v, constant, rate)]
        return self._analysed(lambda subject: lyapunov(subject, *given), Lyapunov, None, seconds)

    def analyze(self, *, time: float | None = None, seconds: float = SECONDS) -> "Analysis":
        """All of the analyses, each with a budget of `seconds`."""
        from sdec.analyses import Analysis

        return Analysis(
            self.name,
            equilibria=self.equilibria(time=time, seconds=seconds),
            r0=self.r0(time=time, seconds=seconds),
            sensitivity=self.sensitivity(time=time, seconds=seconds),
            extinction=self.extinction(time=time, seconds=seconds),
            positivity=self.positivity(seconds=seconds),
            lyapunov=self.lyapunov(seconds=seconds),
        )

    def _analysed(self, work: Callable[[Any], R], result: type[R], time: float | None, seconds: float) -> R:
        from sdec.analyses import analysed

        return analysed(work, result, self._recipe, time, seconds)

    def simulate(
        self,
        t_end: float | None = None,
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
        progress: bool | Callable[[float], None] | None = None,
        summary: bool = False,
        chunks: PathLike | None = None,
        client: Any = None,
    ) -> "Run":
        """Simulates the paths from `first_path` on. docs/api.md describes each argument."""
        from sdec.simulation.execution import Means, simulate
        from sdec.simulation.planning import Request

        request = Request(t_end, dt, every, paths, seed, method, first_path, negative, peak, passage, extinction)
        return simulate(self._recipe, request, Means(threads, check_step, progress, summary, chunks, client))

    def sweep(
        self,
        grid: Mapping[str, Any] | None = None,
        *,
        table: Any = None,
        measure: str | Sequence[str] | None = None,
        run: Mapping[str, Any] | None = None,
        time: float | None = None,
        seconds: float = SECONDS,
        client: Any = None,
        progress: bool | Callable[[float], None] | None = None,
    ) -> "Sweep":
        """Analyses, or runs with the arguments in `run`, at each point of a grid or each row of a table."""
        from sdec.sweeps.sweeping import sweep

        return sweep(self, grid, table, measure, run, time, seconds, client, progress)

    def __repr__(self) -> str:
        shown = ", ".join(self.states[:8]) + (", ..." if len(self.states) > 8 else "")
        return f"<sdec.Model {self.name}: {shown}>"

    def _values_table(self, *kinds: str) -> Table:
        def row(quantity: Any) -> list[Any]:
            value = np.asarray(self._recipe.values[quantity.name], dtype=float)
            spread = f"{value.size:,} values, {value.min():.6g} to {value.max():.6g}"
            listed = ", ".join(f"{entry:.6g}" for entry in value.ravel()) if value.size <= 9 else spread
            return [math(symbol(quantity.name)), listed if value.shape else f"{value:.10g}", quantity.description]

        return Table(["name", "value", "description"], [row(quantity) for quantity in self._system.of_kind(*kinds)])

    def _repr_markdown_(self) -> str:
        document: Document = [Heading(self.title or self.name)]
        if len(self.states) <= 30:
            document += formulas.Equations(expand(self._system))._document()[1:]
        return as_markdown([*document, self._values_table("param", "compartment", "state")])

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._recipe,)


def _storable(name: str, value: Any) -> Any:
    """A value as text, a float or nested lists of floats."""
    if isinstance(value, str):
        return value
    if isinstance(value, sp.Expr):
        return to_text(value)
    try:
        return np.array(value, dtype=float).tolist()
    except (TypeError, ValueError, OverflowError):
        raise Error(f"the value of `{name}` must be a number, an array of numbers, or model text") from None
