"""The growth rate of a small infection whose gains are delayed."""

import numpy as np
from scipy.optimize import brentq

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.numbers.next_generation import infected_slopes
from sdec.compiler.analysis.structure.disease_free import disease_free, imports
from sdec.compiler.analysis.subject import Subject

_LARGEST_EXPONENT = 600.0


def delayed_rate(subject: Subject) -> float:
    """The one real r that is the leading eigenvalue of A + sum of B*exp(-r*lag), which falls as r rises."""
    if subject.system.driven_by("wiener") or subject.system.driven_by("poisson"):
        raise Unknown("the infected feel a delay, and the growth rate is then known only without noise")
    slopes = infected_slopes(subject)
    if problem := disease_free(subject).problem:
        raise Unknown(problem)
    if outside := imports(disease_free(subject)):
        raise Unknown(f"infections reach {outside[0]} from outside")

    def excess(rate: float) -> float:
        late = (matrix * np.exp(min(-rate * lag, _LARGEST_EXPONENT)) for lag, matrix in slopes.delayed.items())
        return float(np.linalg.eigvals(sum(late, slopes.present)).real.max()) - rate

    prompt = excess(0.0)  # the rate with no lags, which is farther from 0
    if prompt == 0 or excess(prompt) * prompt >= 0:
        return prompt
    return float(brentq(excess, 0.0, prompt, xtol=1e-300, rtol=1e-13, maxiter=500))
