"""Verdicts on generated models, set against their simulation. SDEC_TRIALS raises the number of models."""

import os
import warnings

import numpy as np
import pytest
from helpers import model_of

import sdec
from sdec.compiler.notation import to_text

TRIALS = range(int(os.environ.get("SDEC_TRIALS", 6)))
END, PATHS = 60, 64
SHORTFALL = 8  # by which ln(infected) may exceed its bound: by Doob's inequality, once in 3,000 paths

FEATURES = {
    "strata": ["S[a] -> S[b] @ 0.1*S[a] for a in g for b in g"],
    "events": [
        "at 7: beta = beta0*{factor}",
        "every 5: I[a] = I[a]*{factor} for a in g",
        "when I[1] > 0.3: beta = 0.1",
    ],
    "kinks": [
        "I[a] -> S[a] @ min({rate}*I[a], 0.02) for a in g",
        "S[a] -> I[a] @ if(I[a] > 0.2, {rate}, 0)*S[a]*I[a] for a in g",
    ],
    "jumps": [
        "poisson M @ {rate}; dI[a] += ({factor} - 1)*I[a]*dM for a in g",
        "poisson M @ {rate}; random Z ~ uniform(0, 0.8); dI[a] += -Z*I[a]*dM for a in g",
    ],
    "roots": [
        "wiener W[g]; dI[a] += sqrt(S[a]*I[a])/20*dW[a] for a in g; dS[a] += -sqrt(S[a]*I[a])/20*dW[a] for a in g",
        "wiener W[g]; dI[a] += sqrt(I[a])/20*dW[a] for a in g",
    ],
}


def generated(seed):
    """An SIS in one or two groups with two of the features, on either side of its threshold."""
    random, kinds = np.random.default_rng(seed), list(FEATURES)
    chosen = dict.fromkeys([kinds[seed % len(kinds)], random.choice(kinds)])
    size = 2 if "strata" in chosen else 1
    incidence = random.choice(["S[a]", "S[a]/(1 + I[a])", "S[a]/(S[a] + I[a] + 0.1)"])
    lines = [
        f"index g = 1..{size}; param beta0 = {random.choice([0.1, 0.25, 1.6]) / size}, beta = beta0, gamma = 0.6",
        "compartment S[g] = 0.9, I[g] = 0.1; infected I; I[a] -> S[a] @ gamma*I[a] for a in g",
        f"S[a] -> I[a] @ beta*{incidence}*sum(I[b] for b in g) for a in g",
    ]
    for kind in chosen:
        values = {"factor": random.choice([0.5, 0.9, 1.3]), "rate": random.choice([0.2, 0.5])}
        lines.append(random.choice(FEATURES[kind]).format(**values))
    return "; ".join(lines), " + ".join(f"I[{k + 1}]" for k in range(size))


@pytest.mark.parametrize("seed", TRIALS)
def test_what_is_proved_is_what_paths_do(seed):
    text, infected = generated(seed)
    m = model_of(text)
    stays, found = m.positivity(), m.extinction()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdec.RunWarning)
        run = m.simulate(END, 0.005, 1, PATHS, seed, "euler")
    assert stays.status == "proved"
    rounding = 5e-3 if "sqrt" in text else 1e-9  # a step that overshoots 0 is clipped, which adds a little
    for fact in (fact for fact in stays.invariants if fact.has(*(m.symbols[x] for x in m.states))):
        excess = run[to_text(fact.lhs - fact.rhs if fact.is_Equality else fact.lts - fact.gts)]
        assert (np.abs(excess) if fact.is_Equality else excess).max() < rounding
    if found.verdict == "extinct":
        limit = run[infected][0, 0] * np.exp(found.bound.value * END * 0.9 + SHORTFALL)
        assert run[infected][:, -1].max() <= limit
    if found.verdict == "invades":
        assert run[infected][:, 5].mean() > run[infected][0, 0]
    if (lower := m.persistence().lower) is not None:
        averages = run[infected][:, END // 3 :].mean(axis=1)
        assert averages.mean() + 4 * averages.std() / np.sqrt(PATHS) > 0.99 * lower.value


def test_the_models_meet_both_verdicts():
    verdicts = [model_of(generated(seed)[0]).extinction().verdict for seed in range(15)]
    assert verdicts.count("extinct") >= 4 and "invades" in verdicts
