"""The share of the susceptibles that a closed epidemic infects, in a large population."""

from collections.abc import Sequence

import numpy as np
import sympy as sp
from scipy.integrate import DOP853, Radau

from sdec.compiler.algebra import length, vanishes
from sdec.compiler.analysis.budget import Unknown, if_known
from sdec.compiler.analysis.numbers.reproduction import formula_conditions, matrices, reproduction
from sdec.compiler.analysis.numbers.scope import is_active, while_switched_off
from sdec.compiler.analysis.structure import spectral
from sdec.compiler.analysis.structure.allowance import factored_if_short
from sdec.compiler.analysis.structure.disease_free import DiseaseFree
from sdec.compiler.analysis.structure.infected import Kind
from sdec.compiler.analysis.structure.jacobian import Jacobian, packed
from sdec.compiler.analysis.structure.origins import origins
from sdec.compiler.analysis.structure.pieces import Piece
from sdec.compiler.analysis.structure.settling import Motion
from sdec.compiler.analysis.wording import Measure
from sdec.compiler.calculus import mean_drift_terms
from sdec.compiler.derivative import Field, is_smooth
from sdec.compiler.evaluate import evaluate
from sdec.compiler.indexed import Expr
from sdec.compiler.system import Quantity

_MOST_VARIABLES = 1500
# Each with its tolerance and its most steps. The second takes over where the model is stiff.
_SOLVERS = ((DOP853, 1e-8, 120), (Radau, 1e-5, 1500))
_OVER = 1e-9  # of the peak
_LONGEST_FORMULA = 80


def final_size(state: DiseaseFree) -> Measure:
    subject = state.subject
    pieces = [piece for piece in state.infection.pieces if is_active(subject, piece.term)]
    susceptibles = _susceptibles(state, pieces)
    share = _followed(state, susceptibles)
    meaning = "The final size is for a large population, from this start, if the infection does not fade out early."
    formula = (
        if_known(lambda: _formula(state, susceptibles[0])) if _is_mass_action(state, susceptibles, pieces) else None
    )
    if formula is not None:
        numbers = {x: sp.Float(subject.number(x), 30) for x in formula.free_symbols}
        if np.isclose(value := complex(formula.xreplace(numbers)), share, 1e-5, 0):
            conditions = (meaning, *formula_conditions(subject), *while_switched_off(subject))
            return Measure(formula, value.real, conditions=conditions)
    return Measure(None, share, conditions=(meaning,))


def _susceptibles(state: DiseaseFree, pieces: Sequence[Piece]) -> list[Quantity]:
    """They must gain nothing, and lose only to infection."""
    infection, subject = state.infection, state.subject
    owners = [x for x in infection.uninfected for _ in range(x.size)]
    found = list(dict.fromkeys(owners[k] for k in np.flatnonzero(origins(infection).sum(axis=0))))
    names = {x.name for x in found}
    if not found:
        raise Unknown("no variable holds the susceptibles")
    own = [piece for piece in pieces if piece.target in names]
    if gain := next((piece for piece in own if piece.gain), None):
        raise Unknown(f"{gain.target} is replenished, so the epidemic is not closed")
    infections = [p for p, kind in infection.kinds().items() if kind <= Kind.DRAWN and names & (p.sources or p.donors)]
    draw = np.random.default_rng(0)
    point = {**subject.values, **{x.name: draw.uniform(0.3, 0.9, x.shape) for x in subject.states}}
    lost, caught = (sum(evaluate(p.term.value, point, p.term.loops).sum() for p in ps) for ps in (own, infections))
    is_only_infection = all(p.vanishes_with(infection.names) for p in own) and np.isclose(-lost, caught, 1e-9, 0)
    if not is_only_infection:
        raise Unknown("the susceptibles do not leave by infection alone, so the epidemic is not closed")
    return found


def _followed(state: DiseaseFree, susceptibles: Sequence[Quantity]) -> float:
    """Along the noise-free path, until the infection is over."""
    subject = state.subject
    if subject.size > _MOST_VARIABLES:
        raise Unknown(f"an epidemic is followed for up to {_MOST_VARIABLES:,} variables")
    motion = Motion(Jacobian(mean_drift_terms(subject.held), subject.states), subject.states, subject.values)
    is_infected, is_susceptible = (
        packed(subject.states, {x.name: np.full(x.shape, x in group) for x in subject.states}) > 0
        for group in (state.infection.infected, susceptibles)
    )
    x, time = motion.start, 0.0
    peak, pool = x[is_infected].sum(), x[is_susceptible].sum()
    if not (peak > 0 and pool > 0):
        raise Unknown("the start has no infected, or no susceptibles")
    floor = 1e-3 * _OVER * min(peak, pool)
    for method, tolerance, most_steps in _SOLVERS:
        options = {"jac": lambda _, y: np.nan_to_num(motion.slopes(y))} if method is Radau else {}
        with np.errstate(all="ignore"):
            solver = method(lambda _, y: motion.velocity(y), time, x, 1e15, rtol=tolerance, atol=floor, **options)
            for _ in range(most_steps):
                if solver.status != "running" or not np.isfinite(solver.f).all() or solver.step():
                    break
                x, time = solver.y, solver.t
                infected, left = x[is_infected], x[is_susceptible].sum() / pool
                peak = max(peak, infected.sum())
                is_falling = ((solver.f[is_infected] <= 0) | (infected < floor)).all()
                if left < _OVER:
                    return 1.0
                if is_falling and infected.sum() < _OVER * peak:
                    return float(1 - left)
    raise Unknown("the noise-free epidemic was not seen to end")


def _is_mass_action(state: DiseaseFree, susceptibles: Sequence[Quantity], pieces: Sequence[Piece]) -> bool:
    """Whether one class of susceptibles is infected at a rate in S*I, perhaps over a conserved total, and the infected
    otherwise move at constant rates."""
    if not state.subject.is_flat or len(susceptibles) > 1:
        return False
    drift, infected = Field(piece.term for piece in pieces), [x.ref for x in state.infection.infected]
    shapes = {*infected, *(susceptibles[0].ref * x for x in infected)}

    def moving_part(piece: Piece) -> Expr:
        factors = sp.Mul.make_args(piece.shape)
        return sp.Mul(*(f for f in factors if not (is_smooth(f, piece.reads) and vanishes(drift.derivative(f)))))

    return all(moving_part(piece) in shapes for piece in pieces if piece.target in state.infection.names)


def _formula(state: DiseaseFree, susceptible: Quantity) -> Expr | None:
    """The root of -ln(1 - z) = spread*z + seeded, where `seeded` is the exposure that the first infected cause."""
    subject, r0, both = state.subject, reproduction(state.subject).expr, matrices(state.subject)
    if r0 is None or r0.has(sp.Max) or both is None or susceptible.ref not in state.formulas:
        return None
    f, v = (sp.Matrix(matrix.xreplace(subject.zeros)) for matrix in both)
    first = sp.Matrix([subject.initial[x.ref] for x in state.infection.infected])
    whole = state.formulas[susceptible.ref].xreplace(subject.zeros)
    spread = factored_if_short(r0.xreplace(subject.zeros) * subject.initial[susceptible.ref] / whole)
    seeded = sp.Add(*(f * spectral.inverse(v) * first)) / whole
    argument = -spread * sp.exp(-factored_if_short(spread + seeded), evaluate=False)
    formula = 1 + sp.LambertW(argument, evaluate=False) / spread
    return formula if spread != 0 and length(formula) <= _LONGEST_FORMULA else None
