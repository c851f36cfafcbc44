"""What a user would write without sdec: scalar Numba loops with NumPy's Generator, and NumPy over paths.

Each takes a Generator and a number of paths, and returns the final value of one variable in each path.
"""

import math

import numba
import numpy as np
import sympy as sp
from cases import SEIAR_START, seiar_drift

_drift = numba.njit(seiar_drift, error_model="numpy", inline="always")
loop = numba.njit(error_model="numpy")


@loop
def seiar(random, paths, steps=1000, h=0.05):
    """Milstein."""
    root, out = math.sqrt(h), np.empty(paths)

    def step(x, slope):
        dw = root * random.standard_normal()
        return x + slope * h + 0.1 * x * dw + 0.005 * x * (dw * dw - h)

    for path in range(paths):
        s, e, i, a, r = 990.0, 5.0, 5.0, 0.0, 0.0
        for _ in range(steps):
            f = _drift(s, e, i, a, r)
            s, e, i, a, r = step(s, f[0]), step(e, f[1]), step(i, f[2]), step(a, f[3]), step(r, f[4])
        out[path] = i
    return out


def seiar_numpy(random, paths):
    """Euler."""
    x = np.tile(SEIAR_START[:, None], paths)
    noise = np.empty_like(x)
    for _ in range(1000):
        slopes = seiar_drift(*x)
        random.standard_normal(out=noise)
        noise *= 0.1 * math.sqrt(0.05)
        noise += 1
        x *= noise
        for row, slope in zip(x, slopes, strict=True):
            row += 0.05 * slope
    return x[2]


@loop
def stratified(random, paths, contacts):
    """Euler."""
    n, h, root, out = len(contacts), 0.05, math.sqrt(0.05), np.empty(paths)
    s, e, i, r, force = np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for path in range(paths):
        s[:], e[:], i[:], r[:] = 990, 0, 10, 0
        for _ in range(1000):
            for a in range(n):
                total = 0.0
                for b in range(n):
                    total += contacts[a, b] * i[b]
                force[a] = 0.0005 * total
            for a in range(n):
                infection, onset, recovery = force[a] * s[a] * h, 0.2 * e[a] * h, 0.1 * i[a] * h
                s[a] -= infection
                e[a] += infection - onset + 0.1 * e[a] * root * random.standard_normal()
                i[a] += onset - recovery + 0.1 * i[a] * root * random.standard_normal()
                r[a] += recovery
        out[path] = i[0]
    return out


@loop
def usa_poisson(random, paths):
    """Euler between jumps, which fire at their own times."""
    a, mu, gamma, deaths, recoveries = 11500, 1 / (79 * 365), 2.794370191, 8.161600786, 83.71889805
    out = np.empty(paths)
    for path in range(paths):
        s, i, r, clock = 331e6, 1000.0, 0.0, random.standard_exponential()
        for _ in range(100):
            left = 0.01
            while True:
                first = gamma * (s >= i)
                second = first + deaths * (i >= 1)
                total = second + recoveries * (i >= 1)
                h = min(left, clock / total)
                s, r, left = s + (a - mu * s) * h, r - mu * r * h, left - h
                if left <= 0:
                    clock -= total * h
                    break
                pick, clock = total * random.random(), random.standard_exponential()
                if pick < first:
                    s, i = s - i, 2 * i
                else:
                    i, r = i - 1, r + (pick >= second)
        out[path] = r + 0 * (s + i)
    return out


def scalar_loop(model, variable, step, steps, milstein):
    """The straight-line loop that one would type from a model's equations, with common subexpressions shared. Milstein
    draws the Lévy areas that it needs by the same series as sdec, to the same length."""
    values = {model.symbols[name]: value for name, value in model.parameters.items()}
    xs = sp.Matrix(sp.symbols(f"x:{len(model.states)}"))
    values |= {model.symbols[name]: x for name, x in zip(model.states, xs, strict=True)}
    noises = range(model.diffusion.cols)
    z = sp.Matrix(sp.symbols(f"z:{len(noises)}"))
    change = model.drift * step + model.diffusion * z * math.sqrt(step)
    body, terms = [f"z{j} = random.standard_normal()" for j in noises], model.milstein().terms
    if milstein:
        brackets = {(j, k): (terms[j, k] - terms[k, j]).expand() for j in noises for k in noises if j < k}
        pairs = [pair for pair, bracket in brackets.items() if any(bracket)]
        body += _areas(pairs, step)
        change += sum((terms[j, k] * step * (z[j] * z[k] - int(j == k)) / 2 for j in noises for k in noises), 0 * xs)
        change += sum((brackets[j, k] * step * sp.Symbol(f"a{j}{k}") for j, k in pairs), 0 * xs)
    shared, (new,) = sp.cse([xs + change.xreplace(values)], sp.numbered_symbols("c"))
    state = ", ".join(map(str, xs))
    body += [f"{name} = {value}" for name, value in shared] + [f"{state} = {', '.join(map(str, new))}"]
    lines = [
        "def simulate(random, paths):",
        f"    out = np.empty(({len(xs)}, paths))",
        "    for path in range(paths):",
        f"        {state} = {tuple(model.initial.values())}",
        f"        for _ in range({steps}):",
        *(" " * 12 + line for line in body),
        f"        out[:, path] = ({state})",
        f"    return out[{model.states.index(variable)}]",
    ]
    exec("\n".join(lines), scope := {"np": np})
    return loop(scope["simulate"])


def _areas(pairs, step):
    used = sorted({j for pair in pairs for j in pair})
    terms = math.ceil(math.sqrt(len(used) / (12 * math.pi**2 * step)))
    tail = math.sqrt(2 * (math.pi**2 / 6 - sum(1 / r**2 for r in range(1, terms + 1)))) / (2 * math.pi)
    return [
        *(f"g{j} = random.standard_normal()" for j in used),
        *(f"a{j}{k} = {tail} * (z{j} * g{k} - z{k} * g{j} + random.standard_normal())" for j, k in pairs),
        f"for r in range(1, {terms + 1}):",
        *(f"    u{j}, v{j} = random.standard_normal(), random.standard_normal() - {2**0.5} * z{j}" for j in used),
        *(f"    a{j}{k} += (u{j} * v{k} - u{k} * v{j}) * ({1 / (2 * math.pi)} / r)" for j, k in pairs),
    ]


@loop
def sir_binomial(random, paths, size):
    """The chain binomial, which `tau` is for flows that leave a compartment."""
    h, out = 0.25, np.empty(paths)
    recovery = 1 - math.exp(-0.1 * h)
    for path in range(paths):
        s, i, r = size - size // 100, size // 100, 0
        for _ in range(400):
            infected = random.binomial(s, 1 - math.exp(-0.3 * i / size * h))
            recovered = random.binomial(i, recovery)
            s, i, r = s - infected, i + infected - recovered, r + recovered
        out[path] = r
    return out
