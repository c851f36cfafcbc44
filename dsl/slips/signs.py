"""Which variables plainly stay at 0 or above, by the signs of their terms. Only those are sure to be compartments."""

from collections.abc import Collection, Iterable, Sequence
from enum import Flag

from sdec.dsl import syntax


class Sign(Flag):
    """The signs that a value may have, apart from 0."""

    ZERO = 0
    PLUS = 1
    MINUS = 2
    ANY = 3


def never_negative(nodes: Sequence[syntax.Node], candidates: Collection[str], signed: Collection[str]) -> set[str]:
    """The candidates that have no term which takes from them at 0, for as long as the others are not negative."""
    changes: dict[str, list[syntax.Equation | syntax.Assignment]] = {}
    for node in nodes:
        if isinstance(node, syntax.Equation):
            changes.setdefault(node.target.name[1:], []).append(node)
        for assignment in node.assignments if isinstance(node, syntax.Event) else ():
            changes.setdefault(assignment.target.name, []).append(assignment)
    declarations = {node.target.name: node for node in nodes if isinstance(node, syntax.Declaration)}
    perturbed = {node.target.name for node in nodes if isinstance(node, syntax.Perturb)}
    staying = set(candidates)
    while True:
        leaving = set()
        for name in staying:
            signs = _Signs(declarations, perturbed, dict.fromkeys([*candidates, *signed], Sign.ANY))
            signs.known |= dict.fromkeys(staying, Sign.PLUS) | {name: Sign.ZERO}
            if any(Sign.MINUS in signs.of_change(change) for change in changes.get(name, ())):
                leaving.add(name)
        if not leaving:
            return staying
        staying -= leaving


def _opposite(sign: Sign) -> Sign:
    return {Sign.PLUS: Sign.MINUS, Sign.MINUS: Sign.PLUS}.get(sign, sign)


def _product(signs: Iterable[Sign]) -> Sign:
    factors = list(signs)
    if Sign.ZERO in factors:
        return Sign.ZERO
    if Sign.ANY in factors:
        return Sign.ANY
    return Sign.MINUS if factors.count(Sign.MINUS) % 2 else Sign.PLUS


class _Signs:
    def __init__(self, declarations: dict[str, syntax.Declaration], perturbed: set[str], known: dict[str, Sign]):
        self._declarations, self._variables = declarations, set(known)
        self.known = known | dict.fromkeys(perturbed, Sign.ANY)

    def of_change(self, change: syntax.Equation | syntax.Assignment) -> Sign:
        try:
            sign = self._of(change.value)
        except RecursionError:
            return Sign.ANY
        return _opposite(sign) if getattr(change, "operator", "") == "-=" else sign

    def _of(self, node: syntax.Expression) -> Sign:
        match node:
            case syntax.Number():
                return Sign.PLUS if float(node.text) else Sign.ZERO
            case syntax.Ref():
                return self._of_name(node.name)
            case syntax.Unary(operator="-"):
                return _opposite(self._of(node.operand))
            case syntax.Unary(operator="+"):
                return self._of(node.operand)
            case syntax.Chain():
                return self._of_chain(node)
            case syntax.Call():
                return self._of_call(node)
        return Sign.ANY

    def _of_name(self, name: str) -> Sign:
        if name in self.known:
            return self.known[name]
        self.known[name] = Sign.ANY  # should it be defined by itself
        declaration, process = self._declarations.get(name), self._declarations.get(name[1:])
        if (
            name in ("t", "dt", "pi")
            or (name[0] == "d" and process and process.kind == "poisson")
            or declaration
            and declaration.kind in ("compartment", "input")
        ):
            self.known[name] = Sign.PLUS
        elif declaration and declaration.kind in ("param", "let") and declaration.value:
            self.known[name] = self._of(declaration.value) or Sign.PLUS
        return self.known[name]

    def _of_chain(self, node: syntax.Chain) -> Sign:
        signs = [self._of(operand) for operand in node.operands]
        rest = list(zip(node.operators, signs[1:], strict=True))
        if node.operators[0] in ("*", "/"):
            divides_by_zero = ("/", Sign.ZERO) in rest
            return Sign.ANY if divides_by_zero else _product(signs)
        if node.operators[0] == "^":
            is_square = getattr(node.operands[1], "text", "") == "2"
            if signs[0] == Sign.ZERO:
                return Sign.ZERO if signs[1] == Sign.PLUS else Sign.ANY
            return Sign.PLUS if is_square or signs[0] == Sign.PLUS else Sign.ANY
        if node.operators[0] not in ("+", "-"):
            return Sign.ANY
        if getattr(node.operands[0], "text", "") == "1" and all(map(self._is_share, node.operands[1:])):
            return Sign.PLUS
        total = signs[0]
        for operator, sign in rest:
            total |= sign if operator == "+" else _opposite(sign)
        return total

    def _is_share(self, node: syntax.Expression) -> bool:
        """The `p` of `1 - p` and the `a*cos(...)` of `1 + a*cos(...)` are taken to be at most 1."""
        if isinstance(node, syntax.Chain) and set(node.operators) == {"*"}:
            return all(map(self._is_share, node.operands))
        if isinstance(node, syntax.Number):
            return float(node.text) <= 1
        if isinstance(node, syntax.Ref) and node.name not in self._variables:
            value = getattr(self._declarations.get(node.name), "value", None)
            is_constant = value is not None and self._declarations[node.name].kind in ("param", "let")
            return is_constant and isinstance(value, syntax.Number) and float(value.text) <= 1
        return isinstance(node, syntax.Call) and node.function in ("sin", "cos")

    def _of_call(self, node: syntax.Call) -> Sign:
        if node.function in self._declarations and [getattr(x, "name", "") for x in node.arguments] == ["t"]:
            return self._of_name(node.function)
        if node.function in ("exp", "logistic"):
            return Sign.PLUS
        signs = [self._of(argument) for argument in node.arguments]
        if node.function in ("sqrt", "abs") and signs:
            return Sign.PLUS if signs[0] else Sign.ZERO
        if node.function not in ("if", "min", "max", "tanh"):
            return Sign.ANY
        total = Sign.ZERO
        for sign in signs[1:] if node.function == "if" else signs:
            total |= sign
        return total
