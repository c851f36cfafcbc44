"""A seasonal model with its forcings as parameters. Its structure then holds all through the period."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.structure.disease_free import disease_free
from sdec.compiler.analysis.structure.infected import find
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.indexed import name_of, names_in
from sdec.compiler.system import Quantity, exact


@lru_cache(maxsize=16)
def through_seasons(subject: Subject) -> Subject:
    """With each forcing at its mean. A model that is not seasonal stays as it is."""
    season = subject.season
    if season is None:
        return subject
    times, widths = season.cells(halvings=2)
    means = {}
    for name, heights in season.at(times).items():
        if not np.isfinite(heights).all():
            raise Unknown("a seasonal rate is not finite all through its period")
        mean = float(np.sum(heights * widths) / season.period)
        means[name] = np.float64(mean if abs(mean) > 1e-12 * np.abs(heights).max() else 0)
    parameters = (Quantity(name, "param", value=exact(mean)) for name, mean in means.items())
    system = replace(season.frozen, quantities=(*season.frozen.quantities, *parameters))
    return Subject(system, {**subject.values, **means}, mean_of=season)


def need_followable(subject: Subject) -> None:
    """Raises Unknown for what the equations of a small infection would leave out."""
    season, infected = subject.mean_of, find(subject).names
    assert season is not None
    if any(name_of(a.target) in infected for pulse in season.pulses for a in pulse.assignments):
        raise Unknown("a pulse changes the infected, and only pulses of the uninfected are followed")
    if season.pulses and (problem := disease_free(subject).problem):
        raise Unknown(f"pulses are followed only from a disease-free state, and without them {problem}")
    read = frozenset().union(*(names_in(q.value) for q in subject.system.of_kind("poisson")))
    if any(heights.min() < 0 for name, heights in season.at(season.cells(halvings=2)[0]).items() if name in read):
        raise Unknown("a seasonal intensity may be negative for part of the period, where a run takes it as 0")
