"""`ode` against SciPy, on ordinary models drawn at random.

Each model is written twice: as text, and as plain Python that shares nothing with sdec. The Python side is told where
the breaks are, follows its own thresholds, and counts time from 0.
"""

import itertools
import math
import os
import random
from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sdec

TRIALS = int(os.environ.get("SDEC_TRIALS", 25))
NAMES = ("S", "E", "I", "R", "V", "W", "Stock", "Fast")
S, E, I, R, V, W, STOCK, FAST = range(len(NAMES))


@dataclass
class Draft:
    """Each of the `flows` is a source, a sink, and a rate as a function of the time, the state and `modes`. `timed`
    holds a time and an action. `watched` holds a gap, the direction in which it is to cross 0, and an action."""

    size: float
    origin: float
    day: float  # in the model's unit of time
    days: float
    lines: list = field(default_factory=list)
    tables: dict = field(default_factory=dict)
    flows: list = field(default_factory=list)
    timed: list = field(default_factory=list)
    watched: list = field(default_factory=list)
    modes: dict = field(default_factory=dict)

    def at(self, days):
        """A time near this many days after the start: as the model says it, and since the start."""
        absolute = self.origin + days * self.day
        return repr(absolute), absolute - self.origin

    def flow(self, source, sink, text, rate):
        ends = ["" if end is None else NAMES[end] for end in (source, sink)]
        self.lines.append(f"{ends[0]} -> {ends[1]} @ {text}")
        self.flows.append((source, sink, rate))

    def per_head(self, source, sink, daily):
        rate = daily / self.day
        self.flow(source, sink, f"{rate!r}*{NAMES[source]}", lambda t, y, modes: rate * y[source])

    def set_mode(self, name, value):
        return lambda y: self.modes.update({name: value})


def add_contact(draft, draw):
    """Returns a factor on transmission, as text and as a function."""
    kind = draw.choice(["none", "season", "table", "events", "recovered"])
    if kind == "season":
        period = draw.uniform(50, 400) * draft.day
        text = f"(1 + 0.3*cos(2*pi*(t - {draft.origin!r})/{period!r}))"
        return text, lambda t, modes: 1 + 0.3 * math.cos(2 * math.pi * t / period)
    if kind == "table":
        rows = [
            (*draft.at(day), draw.uniform(0.2, 1.5))
            for day in np.linspace(0.1, 0.9, 9).tolist()
            for day in [day * draft.days]
        ]
        draft.tables["contact.csv"] = "t,contact\n" + "".join(f"{text},{value!r}\n" for text, _, value in rows)
        draft.lines.append('input contact = table("contact.csv", linear)')
        _, times, values = zip(*rows, strict=True)
        draft.timed += [(time, lambda y: None) for time in times]
        return "contact", lambda t, modes: np.interp(t, times, values)
    draft.modes["open"] = 1.0
    if kind == "events":
        high, low = 0.03 * draft.size, 0.01 * draft.size
        draft.lines += ["param open = 1", f"when I > {high!r}: open = 0.2", f"when I < {low!r}: open = 1"]
        draft.watched.append((lambda y: y[I] - high, 1, draft.set_mode("open", 0.2)))
        draft.watched.append((lambda y: y[I] - low, -1, draft.set_mode("open", 1.0)))
        return "open", lambda t, modes: modes["open"]
    if kind == "recovered":
        level = 0.05 * draft.size
        draft.watched.append((lambda y: y[R] - level, 1, draft.set_mode("open", 0.7)))
        draft.watched.append((lambda y: y[R] - level, -1, draft.set_mode("open", 1.0)))
        return f"if(R > {level!r}, 0.7, 1)", lambda t, modes: modes["open"]
    return "1", lambda t, modes: 1.0


def add_infection(draft, draw):
    beta, (text, contact) = draw.uniform(0.05, 0.9) / draft.day, add_contact(draft, draw)
    infected = draw.choice([E, I])
    living = draw.random() < 0.5
    whole = "(S + E + I + R + V)" if living else repr(draft.size)

    def rate(t, y, modes):
        if not modes["is_seeded"]:  # or SciPy's rounding errors would start an epidemic
            return 0.0
        return beta * contact(t, modes) * y[S] * y[I] / (sum(y[: V + 1]) if living else draft.size)

    draft.flow(S, infected, f"{beta!r}*{text}*S*I/{whole}", rate)
    draft.per_head(E, I, draw.uniform(0.1, 1))
    draft.per_head(I, R, draw.uniform(0.05, 0.3))


def add_campaign(draft, draw):
    """Vaccination that starts late: by a condition, an event, a table or a ramp."""
    (text, start), rate = draft.at(draw.uniform(0.05, 0.6) * draft.days), draw.uniform(0.001, 0.02) / draft.day
    draft.modes["campaign"] = 0.0
    draft.timed.append((start, draft.set_mode("campaign", rate)))
    kind = draw.choice(["if", "event", "table", "ramp"])
    if kind == "ramp":
        rise = 30 * draft.day
        ramp = f"{rate!r}*max(0, t - {text})/{rise!r}*S"
        draft.flow(S, V, ramp, lambda t, y, modes: modes["campaign"] * (t - start) / rise * y[S])
        return
    if kind == "event":
        draft.lines += ["param nu = 0", f"at {text}: nu = {rate!r}"]
    elif kind == "table":
        draft.tables["nu.csv"] = f"t,nu\n{draft.origin!r},0\n{text},{rate!r}\n"
        draft.lines.append('input nu = table("nu.csv", constant)')
    else:
        draft.lines.append(f"let nu = if(t >= {text}, {rate!r}, 0)")
    draft.flow(S, V, "nu*S", lambda t, y, modes: modes["campaign"] * y[S])


def add_doses(draft, draw):
    """A stock is used at a fixed rate while it lasts, and then as fast as it is supplied."""
    use = 0.1 * draft.size / (draw.uniform(0.1, 1.2) * draft.days * draft.day)
    supply = draw.choice([0.0, 0.3 * use])
    draft.modes["use"] = use
    draft.flow(None, STOCK, repr(supply), lambda t, y, modes: supply)
    draft.flow(STOCK, V, f"if(Stock > 0, {use!r}, 0)", lambda t, y, modes: modes["use"])
    draft.watched.append((lambda y: y[STOCK] if draft.modes["use"] == use else 1.0, -1, draft.set_mode("use", supply)))


def add_pulse(draft, draw):
    (text, middle), width = draft.at(draw.uniform(0.1, 0.9) * draft.days), 10 ** draw.uniform(-2, 0.5) * draft.day
    height = 1e-4 * draft.size / width
    pulse = f"{height!r}*exp(-((t - {text})/{width!r})^2)"
    draft.flow(None, I, pulse, lambda t, y, modes: height * math.exp(-(((t - middle) / width) ** 2)))
    draft.timed += [(middle + k * width, draft.set_mode("is_seeded", True)) for k in (-6, 0, 6)]


def add_rounds(draft, draw):
    period = draw.uniform(0.13, 0.4) * draft.days * draft.day
    draft.lines.append(f"every {period!r}: S = 0.9*S, V = V + 0.1*S")

    def vaccinate(y):
        y[S], y[V] = 0.9 * y[S], y[V] + 0.1 * y[S]

    draft.timed += [(k * period, vaccinate) for k in range(1, 8)]


def add_remainder(draft, draw):
    """What is left of a total feeds an empty compartment. It is E + R + V, unless something else adds to those."""
    rate = 1 / draft.day
    draft.lines.append(f"let Rest = {draft.size!r} - S - I")
    draft.flow(None, W, f"{rate!r}*max(Rest, 0)", lambda t, y, modes: rate * max(draft.size - y[S] - y[I], 0))
    draft.per_head(W, None, 0.5)


def add_waning(draft, draw):
    draft.per_head(R, S, 10 ** draw.uniform(-3, -1.5))


def add_stiffness(draft, draw):
    speed = 10 ** draw.uniform(2, 6)
    draft.per_head(V, FAST, speed)
    draft.per_head(FAST, V, 3 * speed)


def drawn_model(seed):
    draw = random.Random(seed)
    origin, day = draw.choice(
        [(0.0, 1.0), (0.0, 1.0), (2020.0, 1 / 365), (43891.0, 1.0), (-50.0, 1 / 7), (1.6e9, 86400.0)]
    )
    draft = Draft(10 ** draw.choice([0, 10, draw.uniform(0, 10)]), origin, day, draw.uniform(30, 700))
    add_infection(draft, draw)
    for add in (add_campaign, add_doses, add_pulse, add_rounds, add_remainder, add_waning, add_stiffness):
        if draw.random() < 0.45:
            add(draft, draw)
    first = draw.choice([0.0, min(1.0, 1e-4 * draft.size), 1e-3 * draft.size])
    draft.modes["is_seeded"] = first > 0
    return draft, [draft.size - first, 0.0, first, 0.0, 0.0, 0.0, 0.1 * draft.size, 0.0]


def solved_by_scipy(draft, start, times):
    calls = itertools.count()

    def slopes(t, y):
        if next(calls) > 100_000:
            pytest.skip("SciPy's solver is stuck, so there is nothing to compare with")
        result = np.zeros(len(y))
        for source, sink, rate in draft.flows:
            amount = rate(t, y, draft.modes)
            for end, sign in ((source, -1), (sink, 1)):
                if end is not None:
                    result[end] += sign * amount
        return result

    crossings = [lambda t, y, gap=gap: gap(y) for gap, _, _ in draft.watched]
    for crossing, (_, direction, _) in zip(crossings, draft.watched, strict=True):
        crossing.terminal, crossing.direction = True, direction
    stops = sorted((stop for stop in draft.timed if stop[0] < times[-1]), key=lambda stop: stop[0])
    tolerances = 1e-14 * draft.size * np.array([1, 1e-18, 1e-18, 1e-6, 1, 100, 1, 1])
    t, y, rows = 0.0, np.array(start), [np.array(start)]
    for stop, action in [*stops, (times[-1], lambda y: None)]:
        while t < stop:
            options = {"rtol": 1e-11, "atol": tolerances, "max_step": times[-1] / 400, "first_step": 1e-9 * (stop - t)}
            piece = solve_ivp(slopes, (t, stop), y, "LSODA", events=crossings, dense_output=True, **options)
            assert piece.success, piece.message
            rows += [piece.sol(time) for time in times[(times > t) & (times <= piece.t[-1])]]
            t, y = piece.t[-1], piece.y[:, -1].copy()
            for found, (_, _, act) in zip(piece.t_events, draft.watched, strict=True):
                if len(found):
                    act(y)
            if piece.status == 1:  # a step past the threshold, so that it is not found again
                y, t = y + 1e-11 * draft.day * slopes(t, y), t + 1e-11 * draft.day
        action(y)
    return np.transpose(rows)


@pytest.mark.parametrize("seed", range(TRIALS))
def test_it_never_fails_and_agrees_with_scipy(seed, tmp_path):
    draft, start = drawn_model(seed)
    declarations = ", ".join(f"{name} = {value!r}" for name, value in zip(NAMES, start, strict=True))
    span = f"time {draft.origin!r} to {draft.at(draft.days)[0]}"
    for name, text in {**draft.tables, "m.sde": "\n".join([f"compartment {declarations}", *draft.lines, span])}.items():
        (tmp_path / name).write_text(text)
    run = sdec.load(tmp_path / "m.sde").simulate(every=draft.days * draft.day / 37.3)
    assert (run.method, run.warnings) == ("ode", ())
    for name, theirs in zip(NAMES, solved_by_scipy(draft, start, run.t - draft.origin), strict=True):
        assert np.abs(run[name][0] - theirs).max() <= 1e-6 * theirs.max() + 1e-12 * draft.size, name
