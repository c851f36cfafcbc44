"""What `auto` does: choosing a method from a model's structure."""

from collections.abc import Callable
from functools import lru_cache

from sdec.compiler.indexed import names_in
from sdec.compiler.schemes.implicit import IMPLICIT
from sdec.compiler.schemes.milstein import count_areas, has_roots
from sdec.compiler.system import System

_CHEAP_AREAS = 15
_IMPLICIT_COST = 5  # roughly, in steps of `weak2`, of one time scale at a tolerance of 1


@lru_cache(maxsize=64)
def choose_method(system: System) -> tuple[str, str]:
    """A method, and the reason for it."""
    if system.driven_by("wiener"):
        if has_roots(system):
            return "euler", "the noise has a root in it, whose slope at 0 Milstein's terms cannot use"
        if any(system.names("delayed") & names_in(term.value) for term in system.driven_by("wiener")):
            return "euler", "the noise reads a delayed value, for which Milstein's terms are not enough"
        areas = count_areas(system)
        if areas > _CHEAP_AREAS:
            return "euler", f"the noise does not commute, and Milstein would need {areas:,} Lévy areas"
        if areas:
            return (
                "milstein",
                f"the noise does not commute; {areas} Lévy area{'s keep' if areas > 1 else ' keeps'} strong order 1",
            )
        return "milstein", "the noise commutes, so strong order 1 needs no Lévy areas"
    if not system.driven_by("poisson") and any(map(system.draws, system.events)):
        return "weak2", "its events draw at random, and between them it has no noise"
    if not system.driven_by("poisson"):
        return "ode", "the model has no noise" + (
            "; `ssa` would fire its flows as random events" if system.flows else ""
        )
    if system.flows or system.driven_by("time") or system.delayed:
        return "euler", "the noise is Poisson jumps, which fire at their own times between steps of the drift"
    return "ssa", "the model only jumps, so it can be run exactly"


def for_tolerance(system: System, tolerance: float, time_scales: Callable[[bool], float]) -> tuple[str, str]:
    """For a model that needs steps. `time_scales` says how many an explicit or an implicit scheme meets in the run.

    `weak2` needs about a step for each, to be stable. `implicit` has only order 1, and so needs very many.
    """
    explicit, for_each = time_scales(False), _IMPLICIT_COST / tolerance
    if explicit > for_each and not IMPLICIT.refusal(system) and explicit > for_each * time_scales(True):
        return "implicit", "the model is stiff"
    return "weak2", "weak order 2 reaches a tolerance in the fewest steps"
