"""Lowers what moves a regime. Each transition is a Poisson process, whose jump takes 1 from the indicator of one member
and gives it to that of another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from sdec.compiler.indexed import Expr, Same, ref, renamed
from sdec.compiler.lowering.expressions import ALONG_PATH, Translator
from sdec.compiler.lowering.indicators import in_member
from sdec.compiler.lowering.scope import MOST_REGIME_MEMBERS, repeated
from sdec.compiler.system import Assignment, Dimension, Quantity, System, Term
from sdec.dsl import syntax
from sdec.dsl.diagnostics import AlreadyReported, Fault, Reporter


@dataclass(frozen=True)
class Transition:
    """`source` and `destination` are places among the regime's members."""

    regime: Dimension
    source: int
    destination: int
    rate: Expr
    node: syntax.Switch

    @property
    def labels(self) -> tuple[str, str]:
        return self.regime.labels[self.source], self.regime.labels[self.destination]

    @property
    def process(self) -> Quantity:
        """No declared name can be the same as its name, which has brackets."""
        name = self.regime.name
        intensity = in_member(self.rate, name, self.source) * ref(name, [self.source])
        own_name = f"{name}[{','.join(self.labels)}]"
        return Quantity(own_name, "poisson", value=intensity, description=self.node.description, span=self.node.span)


def transitions(node: syntax.Switch, translator: Translator) -> list[Transition]:
    """One for each value of the loops, but for those that stay in place, as the diagonal of a generator does."""
    inner, loops = translator.reading("a rate of switching", ALONG_PATH).within(node.loops)
    shape = [index.size for index in loops]
    if np.prod(shape) > MOST_REGIME_MEMBERS**2:
        raise Fault("E006", node.span, f"a switch may repeat {MOST_REGIME_MEMBERS**2} times")
    regime = _regime_of(node, inner)
    translator.scope.used.add(regime.name)
    ends = [inner.subscript(end, regime) for end in (node.source, node.destination)]
    if ends[0] == ends[1]:
        raise Fault("E025", node.destination.span, "this switch ends in the member that it leaves")
    rate, found = inner.number(node.rate), []
    if rate.is_number and rate < 0:
        raise Fault("E020", node.rate.span, "a rate of switching cannot be negative")
    for at in np.ndindex(*shape):
        source, destination = (int(renamed(end, loops, at)) for end in ends)
        if source != destination:
            found.append(Transition(regime, source, destination, renamed(rate, loops, at), node))
    return found


def _regime_of(node: syntax.Switch, translator: Translator) -> Dimension:
    """The regime that the switch names, or else the only one that has its members."""
    scope = translator.scope
    if node.regime:
        return scope.find(node.regime, "regime", role="only a regime switches").dimensions[0]
    regimes = [dimension for name, dimension in scope.dimensions.items() if scope.is_regime(name)]
    leaving, entering = (
        [regime for regime in regimes if _is_member(end, regime, translator)] for end in (node.source, node.destination)
    )
    fitting = [regime for regime in leaving if regime in entering]
    if len(fitting) == 1:
        return fitting[0]
    span = node.source.span.to(node.destination.span)
    if fitting:
        message = f"both `{fitting[0].name}` and `{fitting[1].name}` have these members"
        raise Fault("E025", span, message, f"name the regime: `switch {fitting[0].name}: ...`")
    if scope.broken:  # the regime may be in a statement that has an error
        raise AlreadyReported
    if leaving and entering:
        raise Fault("E025", span, f"this leads from a member of `{leaving[0].name}` to one of `{entering[0].name}`")
    if likeliest := leaving or entering or regimes:
        return likeliest[0]  # reading the ends as its members then shows which is wrong
    hint = "declare one, as in `regime season = dry, wet`"
    raise Fault("E025", span, "a switch joins members of a regime, and the model has none", hint)


def _is_member(node: syntax.Expression, regime: Dimension, translator: Translator) -> bool:
    """A loop's variable is a member of the regime that it runs over, if it runs over one."""
    bound = translator.bound.get(node.name) if isinstance(node, syntax.Ref) else None
    if bound and bound.dimension and translator.scope.is_regime(bound.dimension.name):
        return bound.dimension == regime
    try:
        replace(translator, reporter=None).subscript(node, regime)
    except Fault:
        return False
    return True


def with_transitions(system: System, given: Sequence[Transition], reporter: Reporter) -> System:
    processes: dict[str, Quantity] = {}
    terms: list[Term] = []
    for transition in given:
        process, span = transition.process, transition.node.span
        with reporter.guard(span):
            if earlier := processes.get(process.name):
                message = "the switch from `{}` to `{}` has two rates".format(*transition.labels)
                raise repeated(message, span, earlier.span, reporter)
            processes[process.name] = process
            for member, change in ((transition.source, -1), (transition.destination, 1)):
                terms.append(Term((), ref(transition.regime.name, [member]), sp.Integer(change), process.ref, span))
    return replace(system, quantities=(*system.quantities, *processes.values()), terms=(*system.terms, *terms))


def assignment(node: syntax.Assignment, translator: Translator) -> Assignment:
    """`season = wet`, which sets every indicator."""
    indicators = translator.scope.find(node.target)
    (regime,), (index,) = indicators.dimensions, indicators.indices
    if node.target.subscripts or node.loops or not isinstance(node.value, (syntax.Ref, syntax.Number, syntax.String)):
        hint = f"write `{regime.name} = {regime.labels[-1]}`"
        raise Fault("E026", node.span, f"the regime `{regime.name}` is set to one of its members", hint)
    return Assignment((index,), indicators.ref, Same(index, translator.subscript(node.value, regime)), node.span)
