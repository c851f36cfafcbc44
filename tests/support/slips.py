"""What the tests of slips share."""

import sympy as sp

import sdec
from sdec.loading.fixing import fix_file


def fixed(text, folder):
    path = folder / "model.sde"
    path.write_text(text, encoding="utf-8")
    fix_file(str(path))
    return path.read_text(encoding="utf-8")


def mathematics_of(text):
    """All that makes a model what it is, in a form that can be compared."""
    model = sdec.parse(text)
    system = model._instance.system
    kinds = {quantity.name: quantity.kind for quantity in system.quantities if quantity.kind != "let"}
    rows = {
        str(name): (sp.expand(model.drift[k]), sp.expand(model.diffusion[k, :])) for k, name in enumerate(model.states)
    }
    events = [(event.triggers, [(a.target, a.value) for a in event.assignments]) for event in system.events]
    end = system.horizon and system.horizon.end
    return kinds, rows, dict(model.parameters), dict(model.initial), events, end
