"""Properties of the analyses on generated models. SDEC_TRIALS raises the number of models."""

import os
import re

import mpmath
import numpy as np
import pytest
import sympy as sp
from helpers import SIGMAS
from pytest import approx

import sdec

TRIALS = range(int(os.environ.get("SDEC_TRIALS", 3)))


def generated(seed, as_flows=True):
    """An open population with one to three infected stages. Returns its text, and F and V built by hand."""
    random = np.random.default_rng(seed)
    n, values = random.integers(1, 4), {}

    def rate(name, low=0.1, high=1.0):
        values[name] = round(random.uniform(low, high), 2)
        return name

    flows = [("", "S", rate("A", 0.5, 2)), ("S", "", f"{rate('mu')}*S")]
    f, v = np.zeros((n, n)), np.zeros((n, n))
    for i in range(n):
        if i == n - 1 or random.random() < 0.5:
            entry, damping = random.integers(0, min(n, 2)) * (i == 0), random.choice(["", f"/(1 + X{i})"])
            flows.append(("S", f"X{entry}", f"{rate(f'b{i}')}*S*X{i}{damping}"))
            f[entry, i] = values[f"b{i}"] * values["A"] / values["mu"]
        flows.append((f"X{i}", random.choice(["", "S"]), f"{rate(f'g{i}')}*X{i}"))
        flows.append((f"X{i}", "", f"mu*X{i}"))
        v[i, i] += values[f"g{i}"] + values["mu"]
        for j in (j for j in range(n) if j == i + 1 or (j < i and random.random() < 0.3)):
            flows.append((f"X{i}", f"X{j}", f"{rate(f'k{i}{j}')}*X{i}"))
            v[[i, j], i] += np.array([1, -1]) * values[f"k{i}{j}"]
    names = ["S", *(f"X{i}" for i in range(n))]
    noises = {x: f"{rate(f's{x}', 0.1, 0.6)}*{x}*dB{x}" for x in names if random.random() < 0.7 or x == "X0"}
    lines = [f"param {name} = {value}" for name, value in values.items()] + [f"compartment {x} = 0.5" for x in names]
    lines += [f"wiener B{x}" for x in noises] + [f"d{x} += {noise}" for x, noise in noises.items()]
    if as_flows:
        lines += [f"{a} -> {b} @ {r}" for a, b, r in flows]
    else:
        signed = {x: "".join(f" {'+' if b == x else '-'} {r}" for a, b, r in flows if x in (a, b)) for x in names}
        lines += [f"d{x} += ({terms})*dt" for x, terms in signed.items()]
    return "\n".join(lines), f, v


def at_extremes(m, expr, seed):
    """Values of `expr`, in 60 digits, at states from 1e-8 to 1e8 and at other parameters."""
    random, names = np.random.default_rng(seed), [*m.states, *m.parameters]
    function = sp.lambdify([m.symbols[name] for name in names], expr, "mpmath")

    with mpmath.workdps(60):
        for _ in range(300):
            state = 10 ** (random.uniform(-8, 8, len(m.states)) * random.choice([0.1, 1]))
            yield function(*map(mpmath.mpf, [*state, *10 ** random.uniform(-2, 1, len(m.parameters))]))


@pytest.mark.parametrize("as_flows", [True, False])
@pytest.mark.parametrize("seed", TRIALS)
def test_symbolic_r0_is_the_spectral_radius(seed, as_flows):
    text, f, v = generated(seed, as_flows)
    m = sdec.parse(text)
    assert m.value(m.r0().expr) == approx(np.abs(np.linalg.eigvals(f @ np.linalg.inv(v))).max())


@pytest.mark.parametrize("seed", TRIALS)
def test_no_proved_bound_fails_and_every_witness_does(seed):
    m = sdec.parse(generated(seed)[0])
    found = m.lyapunov()
    assert (found.status, found.domain) == ("proved", ())
    assert all(re.fullmatch(r"It needs ([\w +]+ > 0(,| and) )+which .*", condition) for condition in found.conditions)
    assert min(at_extremes(m, found.constant + found.rate * found.v - m.generator(found.v), seed)) >= 0
    false = m.lyapunov("S + X0", constant="A/2")
    assert false.status == "refuted"
    assert m.with_values(false.witness).value(m.generator("S + X0") - m.expr("A/2")) > 0


@pytest.mark.parametrize("seed", TRIALS)
def test_growth_rate_and_bound_agree_with_simulation(seed):
    m = sdec.parse(generated(seed)[0])
    found, infected = m.extinction(), m.states[1:]
    rate = found.growth_rate
    span = min(60, 100 / abs(rate.value))
    run = m.with_values(dict.fromkeys(infected, 1e-130)).simulate(2 * span, 0.002, span, 256, seed, "log")
    sizes = np.log(run["+".join(infected)])
    rates = (sizes[:, 2] - sizes[:, 1]) / span
    error = np.hypot(rates.std() / 16, rate.stderr)
    assert abs(rates.mean() - rate.value) < SIGMAS * error + 0.005 * (1 + abs(rate.value))
    if found.bound:
        assert rate.value <= found.bound.value + SIGMAS * rate.stderr + 1e-12
