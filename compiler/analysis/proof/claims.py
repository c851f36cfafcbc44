"""What a certificate holds. All of it is plain data, and none of it is believed until the checker has seen it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from sdec.compiler.indexed import symbol

Formula: TypeAlias = sp.Expr
Condition: TypeAlias = sp.Basic

# Stands among the conditions of a proof that used the values of the parameters, and not only inequalities on them.
CURRENT_VALUES = symbol("the current values")


@dataclass(frozen=True)
class Step:
    """`left` <= `right`, by one of the laws in `inequalities`, from the steps in `given`."""

    left: Formula
    right: Formula
    law: str = "sum"
    given: tuple["Step", ...] = ()
    terms: tuple[Formula, ...] = ()


@dataclass(frozen=True)
class Domain:
    """Conditions on the state. Paths are claimed to meet those in `kept`, for as long as they meet `assumed`."""

    kept: tuple[Condition, ...] = ()
    assumed: tuple[Condition, ...] = ()

    @property
    def facts(self) -> tuple[Condition, ...]:
        return (*self.kept, *self.assumed)


@dataclass(frozen=True)
class Invariance:
    """Paths keep to the domain."""

    domain: Domain


@dataclass(frozen=True)
class Shape:
    """No compartment goes negative, as the signs of the terms show for all strata at once."""


@dataclass(frozen=True)
class LyapunovBound:
    """LV <= constant + rate*V in the domain, where every compartment is positive. `consequence` is "none"; "mean", for
    a global solution and a bound on the mean of V; or "positive", if that solution stays positive too."""

    domain: Domain
    v: Formula
    constant: Formula
    rate: Formula
    consequence: str = "none"


@dataclass(frozen=True)
class Stage:
    """L(function) <= ceiling, which grows no faster than `function` once earlier stages hold their variables."""

    function: Formula
    ceiling: Formula


@dataclass(frozen=True)
class Balance:
    """L(total) <= inflow - decay*total."""

    total: Formula
    inflow: Formula
    decay: Formula


@dataclass(frozen=True)
class Excess:
    """`weight` times the amount by which a total is above its level, inflow/decay. The variance of its noise is at
    most `variance` times its square."""

    balance: Balance
    variance: Formula
    weight: Formula


@dataclass(frozen=True)
class Decline:
    """limsup ln(size)/t <= bound, because the drift of ln(size) + corrector is at most that.

    `moments` holds the variables of the corrector, and `limits` are totals that end below inflow/decay. The jumps in
    `logged` enter by the logarithm of their factor, and the others by ln(1 + z) <= z. Where the noise of ln(size) has
    no bound, `ceiling` bounds the drift with half of the Itô term given back. The terms in `environment` count as
    their means, and the `excesses` as bounds on theirs.
    """

    size: Formula
    bound: Formula
    corrector: Formula = sp.S.Zero
    moments: Balance | None = None
    limits: tuple[Balance, ...] = ()
    logged: tuple[str, ...] = ()
    ceiling: Formula | None = None
    environment: tuple[Formula, ...] = ()
    excesses: tuple[Excess, ...] = ()


@dataclass(frozen=True)
class ExtinctionBound:
    """limsup ln(sum of `infected`)/t <= bound. Without `stages` it speaks only of the paths that do not explode.
    One `with_numbers` is about the model with its current values in place of the parameters."""

    domain: Domain
    stages: tuple[Stage, ...] | None
    infected: tuple[Formula, ...]
    parts: tuple[Decline, ...]
    bound: Formula
    extinct: bool = False
    with_numbers: bool = False


@dataclass(frozen=True)
class Comparison:
    """No path of `infected` is above that of their linearisation. That follows the `hosts` as they are when the
    infected and the compartments in `faded` are 0."""

    domain: Domain
    stages: tuple[Stage, ...]
    infected: tuple[Formula, ...]
    hosts: tuple[Formula, ...] = ()
    faded: tuple[Formula, ...] = ()


@dataclass(frozen=True)
class GrowthBounds:
    """The growth rate of `infected`, linearised where the equations in `rest` hold, is between `lower` and `upper`.

    The evidence is a `right` and a `left` vector, or else the rows of a quadratic `form`.
    """

    infected: tuple[Formula, ...]
    rest: tuple[Condition, ...]
    lower: Formula
    upper: Formula
    right: tuple[Formula, ...] = ()
    left: tuple[Formula, ...] = ()
    form: tuple[tuple[Formula, ...], ...] = ()


@dataclass(frozen=True)
class TimeAverage:
    """`variable` - `value` is `multiple` times (rate - cost*Y), plus the drift of `function`."""

    variable: Formula
    value: Formula
    multiple: Formula
    function: Formula


@dataclass(frozen=True)
class Restraint:
    """L(function) <= constant - pull, where neither `function` nor `pull` is negative."""

    function: Formula
    constant: Formula
    pull: Formula


@dataclass(frozen=True)
class PersistenceBound:
    """The time average of Y, the sum of `infected`, ends above rate/cost, from any start with Y and `positive` above 0.

    U is `function`, plus the logarithm of `size` if there is one. The terms in `environment`, less their means, are
    added to its drift. For a `stationary` law, a `restraint` holds the variables that the `moments` do not, and with a
    `period` that law repeats with it. The `rivals` die out, and so they may count in Y for the drift.
    """

    domain: Domain
    stages: tuple[Stage, ...]
    infected: tuple[Formula, ...]
    function: Formula
    rate: Formula
    cost: Formula
    positive: tuple[Formula, ...] = ()
    size: Formula | None = None
    moments: Balance | None = None
    environment: tuple[Formula, ...] = ()
    means: tuple[TimeAverage, ...] = ()
    stationary: bool = False
    ergodic: bool = False
    restraint: Restraint | None = None
    period: Formula | None = None
    rivals: tuple[Decline, ...] = ()
    with_numbers: bool = False


Claim = Invariance | Shape | LyapunovBound | ExtinctionBound | Comparison | PersistenceBound | GrowthBounds


@dataclass(frozen=True)
class Certificate:
    """`conditions` are on the parameters. `evidence` has the steps for each inequality that is not plain, by label."""

    claim: Claim
    conditions: tuple[Condition, ...]
    evidence: Mapping[str, tuple[Step, ...]]
