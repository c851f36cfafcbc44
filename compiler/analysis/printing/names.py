"""The letters that a printed proof introduces, which are never the model's own."""

from collections import Counter
from collections.abc import Iterable, Sequence

import sympy as sp

from sdec.compiler.algebra import length
from sdec.compiler.analysis.printing.lines import Line, Names, joined, renamed
from sdec.compiler.analysis.proof.checker import Theorem
from sdec.compiler.document import math
from sdec.compiler.indexed import Expr, symbol

_SHORTEST_NAMED = 4  # in names and numbers
_LEAST_USES = 3
_MOST_NAMES = 6


def letter(theorem: Theorem, choices: str, taken: Iterable[sp.Symbol] = ()) -> sp.Symbol:
    """The first of the `choices` that is free, or else the first with a number."""
    used = {name.partition("[")[0] for name in theorem.system.named} | {x.name for x in taken}
    numbered = (f"{choices.split()[0]}{k}" for k in range(1, len(used) + 2))
    return symbol(next(name for name in (*choices.split(), *numbered) if name not in used))


def domain_letter(theorem: Theorem) -> sp.Symbol:
    return letter(theorem, "D Omega Gamma")


def uses(lines: Iterable[Line]) -> Counter[Expr]:
    """Of each extreme, root and long divisor."""
    found: Counter[Expr] = Counter()
    for node in (node for line in lines for formula in line.formulas() for node in sp.preorder_traversal(formula)):
        if isinstance(node, (sp.Max, sp.Min)) or node.is_Pow and node.exp == sp.S.Half:
            found[node] += 1
        elif node.is_Pow and node.base.is_Add and len(node.base.args) > 2:
            found[node.base] += 1
    return found


def names_for(theorem: Theorem, lines: Sequence[Line]) -> Names:
    """For each weighted sum of the infected, and for what recurs."""
    taken = set().union(*(formula.free_symbols for line in lines for formula in line.formulas()))
    names: dict[Expr, sp.Symbol] = {}
    for size in (finding.about[0] for finding in theorem.findings if finding.kind == "decline"):
        if size.is_Add:
            names[size] = letter(theorem, "Y", [*taken, *names.values()])
    counts = uses(lines)
    worthy = [node for node in counts if counts[node] >= _LEAST_USES and node not in names]
    worthy = [node for node in worthy if node.is_Add or length(node) >= _SHORTEST_NAMED]
    for node in sorted(worthy, key=lambda node: -counts[node] * length(node))[:_MOST_NAMES]:
        names[node] = letter(theorem, "P Q H K" if node.is_Add else "M m Q q H h", [*taken, *names.values()])
    return names


def definitions(defined: Names, known: Names) -> Line:
    """Each may use the other names in `known`."""
    equations = []
    for meaning in sorted(defined, key=length):
        others = {other: name for other, name in known.items() if other != meaning}
        equations.append(math(defined[meaning], " = ", renamed(meaning, others)))
    return joined(equations)
