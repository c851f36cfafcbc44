"""What the tests share."""

from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import sdec

ROOT = Path(__file__).parents[2]
SIGMAS = 4  # how many standard errors a seeded estimate may be off


def model_of(text):
    """From text in which a semicolon also ends a statement."""
    return sdec.parse(text.replace("; ", "\n"))


def assert_mean(samples, expected, bias=0.0):
    samples = np.asarray(samples)
    error = samples.std(ddof=1) / np.sqrt(len(samples))
    assert abs(samples.mean() - expected) <= SIGMAS * error + bias, (samples.mean(), expected, error)


def assert_variance(samples, expected, bias=0.0):
    assert_mean((samples - np.mean(samples)) ** 2, expected, bias)


def assert_counts_follow(samples, law):
    """A chi-square test against a discrete SciPy distribution."""
    assert (samples == np.round(samples)).all()
    edges = np.unique(law.ppf(np.linspace(0.002, 0.998, 30)))
    edges = edges[law.sf(edges) > 1e-3]
    seen = np.bincount(np.searchsorted(edges, samples), minlength=len(edges) + 1)
    assert stats.chisquare(seen, np.diff([0, *law.cdf(edges), 1]) * len(samples)).pvalue > 1e-4


def assert_same(model, found, text):
    assert sp.simplify(found - model.expr(text)) == 0, found


def errors_of(text):
    with pytest.raises(sdec.ModelError) as caught:
        sdec.parse(text)
    return [d for d in caught.value.diagnostics if d.severity == "error"]


def slope(steps, errors):
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]
