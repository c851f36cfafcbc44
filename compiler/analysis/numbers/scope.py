"""What the laws of fluctuations and of outbreaks ask of a model, and the conditions that follow."""

from sdec.compiler.analysis.budget import Unknown
from sdec.compiler.analysis.structure.disease_free import while_zero
from sdec.compiler.analysis.subject import Subject
from sdec.compiler.indexed import names_in
from sdec.compiler.system import Term


def need_steady(subject: Subject) -> tuple[str, ...]:
    """A model that varies has no such law, unless the user asks to hold it at one time. The result says that."""
    if not subject.varies:
        return ()
    if subject.time is None:
        raise Unknown("the model varies in time or has events; give `time` to hold it at one moment")
    return (f"The model varies in time. This is of it as held for ever at {subject.when}, with no further events.",)


def is_active(subject: Subject, term: Term) -> bool:
    """False if a parameter that is 0 switches the term off."""
    is_jump = not names_in(term.driver).isdisjoint(subject.held.names("poisson"))
    strength = term.value * subject.held.definition(term.driver) if is_jump else term.value
    return bool(strength.xreplace(subject.zeros) != 0)


def while_switched_off(subject: Subject) -> tuple[str, ...]:
    """The condition of a formula that leaves out whatever is switched off."""
    read = frozenset().union(*(names_in(expr) for expr, _ in subject.held.dynamics()))
    return while_zero(zero for zero in subject.zeros if zero.name in read)
