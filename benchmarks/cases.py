"""The benchmark models."""

import numpy as np

import sdec

SEIAR = """compartment S = 990, E = 5, I = 5, A = 0, R = 0
let N = S + E + I + A + R
-> S @ 10
S -> E @ 0.6*(I + 0.5*A)*S/N
E -> I @ 0.14*E
E -> A @ 0.06*E
I -> R @ 0.15*I
A -> R @ 0.15*A
S -> @ 0.01*S
E -> @ 0.01*E
I -> @ 0.02*I
A -> @ 0.015*A
R -> @ 0.01*R
time 0 to 50 step 0.05
"""
NOISE = "".join(f"wiener B{x}\nd{x} += 0.1*{x}*dB{x}\n" for x in "SEIAR")
SIR = "compartment S = 99900, I = 100, R = 0\nS -> I @ 0.3*S*I/1e5\nI -> R @ 0.1*I\ntime 0 to 300"


def seiar_drift(s, e, i, a, r):
    """For the peers. It takes numbers or arrays."""
    infection = 0.6 * (i + 0.5 * a) * s / (s + e + i + a + r)
    return (
        10 - infection - 0.01 * s,
        infection - 0.21 * e,
        0.14 * e - 0.17 * i,
        0.06 * e - 0.165 * a,
        0.15 * (i + a) - 0.01 * r,
    )


SEIAR_START = np.array([990.0, 5, 5, 0, 0])


def contacts(groups: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(0, 2, (groups, groups)) / groups


def stratified(groups: int) -> sdec.Model:
    """An SEIR with a dense contact matrix, and noise on E and on I in each group."""
    return sdec.parse(f"""index g = 1..{groups}
        param C[g, g] = 0
        compartment S[g] = 990, E[g] = 0, I[g] = 10, R[g] = 0
        wiener U[g], V[g]
        S[a] -> E[a] @ 0.0005*S[a]*sum(C[a, b]*I[b] for b in g) for a in g
        E[a] -> I[a] @ 0.2*E[a] for a in g
        I[a] -> R[a] @ 0.1*I[a] for a in g
        dE[a] += 0.1*E[a]*dU[a] for a in g
        dI[a] += 0.1*I[a]*dV[a] for a in g
        time 0 to 50 step 0.05""").with_values(C=contacts(groups))


def sir(size: int) -> sdec.Model:
    return sdec.parse(f"""compartment S = {size - size // 100}, I = {size // 100}, R = 0
        S -> I @ 0.3*S*I/{size}
        I -> R @ 0.1*I
        time 0 to 100 step 0.25""")


def ring(flows: int) -> sdec.Model:
    """SIRS patches of five flows each, all written out, as a script or an SBML file would give them."""
    lines = ["param beta = 0.3, gamma = 0.1, omega = 0.01, m = 0.01", "wiener B", "perturb beta by 0.05*dB"]
    for i in range(flows // 5):
        j = (i + 1) % (flows // 5)
        lines += [f"compartment S{i} = 990, I{i} = 10, R{i} = 0", f"S{i} -> I{i} @ beta*S{i}*I{i}/1000"]
        lines += [f"I{i} -> R{i} @ gamma*I{i}", f"R{i} -> S{i} @ omega*R{i}"]
        lines += [f"I{i} -> I{j} @ m*I{i}", f"S{i} -> S{j} @ m*S{i}"]
    return sdec.parse("\n".join([*lines, "time 0 to 100 step 0.1"]))


def with_events(events: int) -> sdec.Model:
    lines = ["param b = 0.3", "compartment S = 990, I = 10", "S -> I @ b*S*I/1000", "I -> S @ I/10"]
    lines += ["wiener B", "perturb b by 0.05*dB", "time 0 to 300 step 0.1"]
    return sdec.parse("\n".join(lines + [f"at {k + 1}: b = {0.2 + k / 1000}" for k in range(events)]))
