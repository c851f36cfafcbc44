"""The Gaussian law of fluctuations about the endemic equilibrium, and when the noise is too large for it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdec.compiler.analysis.budget import Unknown, attempt
from sdec.compiler.analysis.numbers.equilibria import Equilibria, Equilibrium
from sdec.compiler.analysis.numbers.linear_noise import LinearNoise
from sdec.compiler.analysis.numbers.scope import is_active, need_steady, while_switched_off
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.analysis.wording import ESTIMATED, EXACT, Measure, paragraphs, unknown_because
from sdec.compiler.document import Document, Heading, Math, Presentable, Table, Words, math, say, show
from sdec.compiler.indexed import Expr, symbol
from sdec.dsl.diagnostics import Error, suggest

_FEWEST_SDS = 3  # between a compartment's mean and 0
_LARGEST_SHIFT = 0.25  # of the mean, in standard deviations
_LARGEST_FEEDBACK = 0.2
_FREQUENCIES = 400


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`matrix` holds the spectral densities over angular `frequencies`, variable and variable. Its integral over all
    frequencies, negative ones included, is the covariance. `spectrum[name]` is the power of one variable."""

    variables: tuple[str, ...]
    frequencies: np.ndarray
    matrix: np.ndarray
    conditions: tuple[str, ...]
    kind: str = ESTIMATED

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.variables:
            raise Error(f"`{name}` is not in the spectrum; {suggest(str(name), self.variables)}".rstrip("; "))
        k = self.variables.index(name)
        return self.matrix[..., k, k].real


@dataclass(frozen=True, repr=False, eq=False)
class Fluctuations(Presentable):
    """`mean` and `covariance` are arrays in the order of `variables`. `formulas[a][b]` is an entry of the covariance,
    for those that are short. If the noise is `too_large`, the `conditions` say how that shows."""

    variables: tuple[str, ...] = ()
    mean: np.ndarray | None = None
    covariance: np.ndarray | None = None
    variances: Mapping[str, Measure] = field(default_factory=dict)
    formulas: Mapping[str, Mapping[str, Expr]] = field(default_factory=dict)
    kind: str | None = None
    too_large: bool | None = None
    conditions: tuple[str, ...] = ()
    reason: str = ""
    _linear: LinearNoise | None = None

    def spectrum(self, frequencies: ArrayLike | None = None) -> Spectrum:
        """At these angular frequencies, or by default from 0 to well past the fastest rate."""
        if self._linear is None:
            raise Error(f"the spectrum is unknown, because {self.reason}")
        slopes, noise = self._linear.slopes, self._linear.noise
        omega = _usual_frequencies(slopes) if frequencies is None else _checked_frequencies(frequencies)
        response = self._linear.spread @ np.linalg.inv(1j * omega[..., None, None] * np.eye(len(slopes)) - slopes)
        matrix = response @ noise @ response.conj().swapaxes(-1, -2) / (2 * np.pi)
        return Spectrum(self.variables, omega, matrix, self.conditions)

    def _document(self) -> Document:
        document: Document = [Heading("Fluctuations")]
        if self.mean is None:
            return [*document, unknown_because(self.reason)]
        rows: list[Words] = [
            [math(symbol(name)), math(float(mean)), math(variance.value**0.5), variance.kind]
            for mean, (name, variance) in zip(self.mean, self.variances.items(), strict=True)
        ]
        document += [say("The Gaussian law for small noise:"), Table(["variable", "mean", "sd", "kind"], rows)]
        for name, variance in self.variances.items():
            if variance.expr is not None:
                document.append(show(Math("Var ", r"\operatorname{Var}"), symbol(name), " = ", variance._math()))
        return document + paragraphs(self.conditions)

    def _data(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


def _usual_frequencies(slopes: np.ndarray) -> np.ndarray:
    """With more of them across each resonance, which may be narrow."""
    roots = np.linalg.eigvals(slopes)
    broad = np.geomspace(np.abs(roots).min() / 100, np.abs(roots).max() * 100, _FREQUENCIES)
    peaks = [root.imag + root.real * np.linspace(-10, 10, 101) for root in roots if root.imag > 0]
    return np.unique(np.concatenate([[0.0], broad, *peaks]).clip(0))


def _checked_frequencies(frequencies: ArrayLike) -> np.ndarray:
    found = np.asarray(frequencies)
    if found.dtype.kind not in "iuf" or not np.isfinite(found).all():
        raise Error(f"`frequencies` must be finite real numbers, not {frequencies!r}")
    return found.astype(float)


def fluctuations(subject: Subject, equilibria: Equilibria, demographic: bool) -> Fluctuations:
    subject.need_no_delay("fluctuations are derived")
    held_notes = need_steady(subject)
    equilibrium, choice_notes = _chosen(subject, equilibria)
    noise_notes = tuple(_about_noise(subject, demographic))
    linear = LinearNoise(subject, equilibrium, demographic)
    names, covariance = tuple(x.name for x in linear.variables), linear.covariance
    formulas: dict[str, dict[str, Expr]] = {}
    for i, j, formula in attempt(lambda: list(linear.formulas())) or ():
        if np.isclose(subject.number(formula), covariance[i, j], 1e-6, 1e-14 * np.abs(covariance).max()):
            formulas.setdefault(names[i], {})[names[j]] = formulas.setdefault(names[j], {})[names[i]] = formula
    excess = next(_signs_of_large_noise(linear), None)
    warnings = [f"The noise is too large for this law: {excess}."] if excess else []
    conditions = (*warnings, *held_notes, *choice_notes, *noise_notes)
    if formulas:
        conditions += while_switched_off(subject)
    variances = {
        name: Measure(formulas.get(name, {}).get(name), max(float(variance), 0.0), conditions=conditions)
        for name, variance in zip(names, covariance.diagonal(), strict=True)
    }
    kind = EXACT if sum(map(len, formulas.values())) == covariance.size else ESTIMATED
    return Fluctuations(
        names, linear.mean, covariance, variances, formulas, kind, bool(excess), conditions, _linear=linear
    )


def _chosen(subject: Subject, equilibria: Equilibria) -> tuple[Equilibrium, tuple[str, ...]]:
    if equilibria.reason:
        raise Unknown(equilibria.reason)
    stable = [e for e in equilibria if e.kind != "disease-free" and e.stable and e.isolated]
    if not stable:
        raise Unknown("no stable endemic equilibrium was found")
    nearest = min(stable, key=lambda e: sum((value - subject.values[name]) ** 2 for name, value in e.values.items()))
    if sum(bool(e.stable) for e in equilibria) == 1:
        return nearest, ()
    which = "the stable endemic equilibrium" + (" that is nearest to the start" if len(stable) > 1 else "")
    return nearest, (f"This is about {which}. Another equilibrium is stable too, and a path may end there.",)


def _about_noise(subject: Subject, demographic: bool) -> Iterator[str]:
    system = subject.held
    has_jumps = any(is_active(subject, term) for term in system.driven_by("poisson"))
    if demographic and not system.flows:
        raise Unknown("the model has no flows to take demographic noise from")
    if not (demographic or has_jumps or any(is_active(subject, term) for term in system.driven_by("wiener"))):
        advice = "; `fluctuations(demographic=True)` takes that of its flows" if system.flows else ""
        raise Unknown(f"the model has no noise{advice}")
    if demographic:
        yield "Each flow has the noise of whole individuals, so the variables must be counts."
    if has_jumps:
        yield "Jumps enter by their mean and variance. The law is near Gaussian only if they are small and frequent."


def _signs_of_large_noise(linear: LinearNoise) -> Iterator[str]:
    sds = np.sqrt(np.abs(linear.covariance.diagonal()))
    rounding = 1e-7 * (np.abs(linear.mean) + sds.max())
    moving = [k for k in range(len(sds)) if sds[k] > rounding[k]]
    for k in moving:
        if linear.variables[k].kind == "compartment" and linear.mean[k] < _FEWEST_SDS * sds[k]:
            yield f"{linear.variables[k].name} is only {linear.mean[k] / sds[k]:.2g} standard deviations above 0"
    shift = np.abs(linear.mean_shift())
    for k in moving:
        if not shift[k] <= _LARGEST_SHIFT * sds[k]:
            yield f"the rates are far from linear over the spread, which moves the mean of {linear.variables[k].name}"
    if linear.feedback() > _LARGEST_FEEDBACK:
        yield "it grows so fast with the distance from the equilibrium that the variance is larger, or infinite"
