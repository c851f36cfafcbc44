"""Random sets of SBML events, against the specification's rules carried out one by one."""

import operator
import os
import random
from typing import NamedTuple

import libsbml
import pytest

import sdec

SIGNS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le, "==": operator.eq}
END = 4


class Event(NamedTuple):
    tests: list  # of (name, sign, level), which must all hold
    target: str
    source: str
    number: int
    delay: float
    priority: str
    initial: bool
    persistent: bool
    from_trigger: bool


def random_events(rng):
    def test():
        if rng.random() < 0.6:
            return "time", rng.choice([">", ">=", ">=", "==", "<", "<="]), rng.choice(["0", "1", "2", "day"])
        return rng.choice("abc"), rng.choice([">", "<"]), str(rng.randrange(4))

    events = []
    for k in rng.sample(range(1, 6), rng.choice([1, 2, 2, 3, 4])):
        flags = [rng.random() < 0.6 for _ in range(3)]
        priority = f"{k} + 5*{rng.choice('abc')}" if rng.random() < 0.15 else str(k)
        tests = [test() for _ in range(rng.choice([1, 1, 2]))]
        events.append(Event(tests, *rng.choices("abc", k=2), k, rng.choice([0, 0, 0, 1, 0.5]), priority, *flags))
    return events


def by_the_rules(events, day):
    """Each instant is visited, and then the moment just after it. None if events never settle."""
    values, queue, rows = dict.fromkeys("abc", 0), [], []
    held = [event.initial for event in events]
    for now in (half / 2 + after for half in range(2 * END + 1) for after in (0, 2**-10)):
        for _ in range(30):
            known = {**values, "time": now, "day": day}
            for k, e in enumerate(events):
                holds = all(SIGNS[sign](known[name], eval(level, known)) for name, sign, level in e.tests)
                if holds and not held[k]:
                    queue.append((now + e.delay, e, values[e.source]))
                queue = [entry for entry in queue if holds or e.persistent or entry[1] is not e]
                held[k] = holds
            due = [entry for entry in queue if entry[0] <= now]
            if not due:
                break
            queue.remove(entry := max(due, key=lambda entry: eval(entry[1].priority, known)))
            _, e, kept = entry
            values[e.target] = ((kept if e.from_trigger else values[e.source]) + e.number) % 7
        else:
            return None
        if now % 0.5 == 0:
            rows.append(list(values.values()))
    return rows


def as_sbml(events):
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for name in ("a", "b", "c", "day"):
        parameter = model.createParameter()
        parameter.setId(name), parameter.setValue(0), parameter.setConstant(name == "day")
    for e in events:
        made = model.createEvent()
        made.setUseValuesFromTriggerTime(e.from_trigger)
        trigger, assignment = made.createTrigger(), made.createEventAssignment()
        trigger.setInitialValue(e.initial), trigger.setPersistent(e.persistent), assignment.setVariable(e.target)
        formulas = [" && ".join(map(" ".join, e.tests)), f"rem({e.source} + {e.number}, 7)", str(e.delay), e.priority]
        for holder, text in zip(
            [trigger, assignment, made.createDelay(), made.createPriority()], formulas, strict=True
        ):
            holder.setMath(libsbml.parseL3Formula(text))
    return libsbml.writeSBMLToString(document)


@pytest.mark.parametrize("seed", range(int(os.environ.get("SDEC_TRIALS", 8))))
def test_events_mean_what_the_specification_says(tmp_path, seed):
    events = random_events(random.Random(seed))
    (tmp_path / "m.xml").write_text(as_sbml(events))
    m = sdec.load(tmp_path / "m.xml")
    for day in (0, 1, 1.5):
        if (rows := by_the_rules(events, day)) is not None:
            run = m.with_values(day=day).simulate(END, every=0.5, method="ode")
            found = [[run[name][0, k] for name in "abc"] for k in range(len(rows))]
            first = 1 if day == 0 else 0  # a plain `at` cannot come just after the output at 0
            assert found[first:] == rows[first:], (day, m.text)
