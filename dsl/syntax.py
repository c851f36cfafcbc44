"""The syntax tree: what a file says, before any name is looked up."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields

from sdec.dsl.source import Span


@dataclass(frozen=True)
class Node:
    span: Span


@dataclass(frozen=True)
class Expression(Node):
    depth: int = field(default=0, kw_only=True)


@dataclass(frozen=True)
class Number(Expression):
    text: str


@dataclass(frozen=True)
class String(Expression):
    text: str


@dataclass(frozen=True)
class Date(Expression):
    """The parser leaves it a subtraction, and lowering decides."""

    text: str


@dataclass(frozen=True)
class Keyword(Expression):
    """`name = value` among the arguments of a call."""

    name: Expression
    value: Expression


@dataclass(frozen=True)
class Ref(Expression):
    """A name, with any subscripts."""

    name: str
    subscripts: tuple[Expression, ...] = ()


@dataclass(frozen=True)
class Unary(Expression):
    operator: str
    operand: Expression


@dataclass(frozen=True)
class Chain(Expression):
    """Operands joined by operators of one precedence. It is flat, so that a long sum is not a deep tree."""

    operands: tuple[Expression, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Array(Expression):
    items: tuple[Expression, ...]


@dataclass(frozen=True)
class Loop(Node):
    """`for name in first`, where `first` names an index, or `for name in first..last`."""

    name: str
    first: Expression
    last: Expression | None


@dataclass(frozen=True)
class Call(Expression):
    """Or a value at a time, such as `I(t - 2)`, which may have `subscripts`."""

    function: str
    arguments: tuple[Expression, ...]
    loops: tuple[Loop, ...] = ()
    subscripts: tuple[Expression, ...] = ()


@dataclass(frozen=True)
class Law(Expression):
    """What follows `~` in place of `=`, which must be the call of a law."""

    call: Expression


@dataclass(frozen=True)
class Range(Node):
    low: Expression
    high: Expression
    low_open: bool
    high_open: bool


@dataclass(frozen=True)
class Declaration(Node):
    """One name from a `param`, `compartment`, `state`, `let`, `input`, `wiener`, `poisson` or `random` statement."""

    kind: str
    target: Ref
    value: Expression | None
    loops: tuple[Loop, ...] = ()
    range: Range | None = None
    description: str = ""


@dataclass(frozen=True)
class Count(Node):
    target: Ref
    flows: tuple[Ref, ...]
    description: str


@dataclass(frozen=True)
class IndexSet(Node):
    """An `index` statement. `first` is the number of its first member where the members are a range."""

    name: str
    labels: tuple[str, ...]
    first: int | None


@dataclass(frozen=True)
class Regime(IndexSet):
    description: str


@dataclass(frozen=True)
class Switch(Node):
    """`source` and `destination` are members of a regime, which the statement need not name."""

    regime: Ref | None
    source: Expression
    destination: Expression
    rate: Expression
    loops: tuple[Loop, ...]
    description: str


@dataclass(frozen=True)
class Header(Node):
    name: str
    title: str


@dataclass(frozen=True)
class Part:
    """`2 I` on one side of a flow."""

    number: Number | None
    target: Ref


@dataclass(frozen=True)
class Flow(Node):
    label: Ref | None
    sources: tuple[Part, ...]
    sinks: tuple[Part, ...]
    rate: Expression
    loops: tuple[Loop, ...]
    description: str


@dataclass(frozen=True)
class Equation(Node):
    """`dX = ...`, `dX += ...` or, with `per`, `dX/dt = ...`."""

    target: Ref
    per: Ref | None
    operator: str
    value: Expression
    loops: tuple[Loop, ...]


@dataclass(frozen=True)
class Assignment(Node):
    target: Ref
    value: Expression
    loops: tuple[Loop, ...]


@dataclass(frozen=True)
class Perturb(Assignment):
    pass


@dataclass(frozen=True)
class Correlate(Node):
    first: Ref
    second: Ref
    value: Expression


@dataclass(frozen=True)
class Names(Node):
    """A `calculus`, `infected`, `infections` or `record` statement."""

    kind: str
    names: tuple[Ref, ...]


@dataclass(frozen=True)
class Claim(Node):
    """An `assume` or `lyapunov` statement."""

    kind: str
    value: Expression
    loops: tuple[Loop, ...]


@dataclass(frozen=True)
class Time(Node):
    start: Expression
    end: Expression
    step: Expression | None


@dataclass(frozen=True)
class Scenario(Node):
    name: str
    description: str
    assignments: tuple[Assignment, ...]


@dataclass(frozen=True)
class Option(Node):
    """`after`, `lasting`, `priority` or `initially`, in a `when`. The last has no value."""

    word: str
    value: Expression | None


@dataclass(frozen=True)
class Event(Node):
    """An `at`, `every` or `when` statement. `triggers` holds its times, its period or its condition."""

    kind: str
    triggers: tuple[Expression, ...]
    assignments: tuple[Assignment, ...]
    first: Expression | None = None
    last: Expression | None = None
    options: tuple[Option, ...] = ()


@dataclass(frozen=True)
class File:
    """`broken` holds the words of statements that did not parse: nothing more is reported about those names."""

    statements: tuple[Node, ...]
    broken: frozenset[str]


def walk(node: object) -> Iterator[Node]:
    """A node and all that it holds."""
    if isinstance(node, Node):
        yield node
        for child in (getattr(node, part.name) for part in fields(node)[1:]):
            for item in child if isinstance(child, tuple) else [child]:
                yield from walk(item)
