"""Finds a value or a formula for each symbol that the equations use, and an initial value for each variable."""

from collections.abc import Sequence
from dataclasses import dataclass

from sdec.paper import formulas as f
from sdec.paper.alphabet import TIME, Symbol
from sdec.paper.findings import Findings
from sdec.paper.formulas import Formula, Number, to_text
from sdec.paper.givens import Given
from sdec.paper.notes import Note, Refusal
from sdec.paper.reading import Reader, Setting
from sdec.paper.scope import Scope

MOST_CANDIDATES = 20
_INDICES = ("i", "j", "k", "n", "ij", "i_j", "jk", "kj", "ji")


@dataclass(frozen=True)
class Definition:
    """`formula` is None where a placeholder is needed. `offset` is the place in the text that gives the formula."""

    formula: Formula | None = None
    offset: int | None = None
    remarks: tuple[Note, ...] = ()


class Definer:
    def __init__(self, scope: Scope, findings: Findings) -> None:
        self._scope, self._found = scope, findings
        self._under_way: list[Symbol] = []
        self.definitions: dict[Symbol, Definition] = {}

    def define_all_in(self, formula: Formula) -> None:
        for symbol in f.symbols_of(formula):
            if symbol != TIME and symbol not in self._scope.variables and symbol not in self.definitions:
                self.definitions[symbol] = Definition()  # so that symbols keep the order in which they are met
                self._under_way.append(symbol)
                self.definitions[symbol] = self._define(symbol)
                self._under_way.pop()

    def varies(self, formula: Formula) -> bool:
        """Whether it reads the state or the time."""
        pending, seen = f.symbols_of(formula), set()
        while pending:
            symbol = pending.pop()
            if symbol == TIME or symbol in self._scope.variables:
                return True
            if symbol not in seen and (inner := self.definitions.get(symbol, Definition()).formula):
                pending += f.symbols_of(inner)
            seen.add(symbol)
        return False

    def initial_value(self, variable: Symbol) -> Definition:
        givens = self._scope.givens
        at_zero = variable._replace(subscript=variable.subscript + "0")
        aliases = [at_zero, variable._replace(subscript=f"{variable.subscript}_0"), variable._replace(label="0")]
        candidates = [given for given in givens.get(variable, ()) if given.head.is_initial]
        definition = self._chosen(f"{variable}(0)", self._scope.nearest(candidates), is_initial=True)
        if definition.formula is not None and (
            definition.formula not in aliases or definition.formula in self.definitions
        ):
            return self._checked_start(variable, definition, definition.formula)
        named = [given for alias in aliases for given in givens.get(alias, ()) if alias not in self.definitions]
        is_stated = definition.formula is not None
        if variable == Symbol("R") and not is_stated:
            named = [given for given in named if given.text == "0"]  # any other R_0 may be the reproduction number
        elif variable == Symbol("R"):
            named = [given for given in named if given.statement.offset in self._scope.beside or given.text == "0"]
        other = self._chosen(str(at_zero), self._scope.nearest(named), is_initial=True, numbers_only=True)
        if other.offset is not None and not is_stated:
            remark = Note(other.offset, f"`{at_zero}` is read as the initial value of {variable}")
            return Definition(other.formula, other.offset, (*other.remarks, remark))
        return other if other.formula is not None or is_stated else definition

    def _checked_start(self, variable: Symbol, definition: Definition, formula: Formula) -> Definition:
        self.define_all_in(formula)
        others = set(self._scope.variables) - {variable}
        if any(self.varies(symbol) for symbol in f.symbols_of(formula) if symbol not in others):
            message = f"`{variable}(0) = {to_text(formula)}` is not used, since it rests on {variable} itself"
            return Definition(remarks=(Note(definition.offset or 0, message),))
        return definition

    def _define(self, symbol: Symbol) -> Definition:
        scope = self._scope
        givens = [given for given in scope.givens.get(symbol, ()) if not given.head.is_initial]
        candidates = [given for given in givens if {TIME, *scope.variables}.issuperset(given.head.parameters)]
        is_of_time = symbol in self._found.of_time
        definition = self._chosen(str(symbol), scope.nearest(candidates), is_of_time=is_of_time or symbol.base == "N")
        if definition.formula is not None:
            self.define_all_in(definition.formula)
            return definition
        if not candidates and (remark := self._unusable(symbol, givens)):
            return Definition(remarks=(remark,))
        place = self._found.places.get(symbol, scope.beside.start)
        if is_of_time and symbol.base == "N" and (total := self._total(symbol)):
            message = f"`{symbol}(t)` is not defined, and is read as the total {to_text(total)}, not as a constant"
            return Definition(total, None, (*definition.remarks, Note(place, message)))
        if is_of_time:
            message = f"`{symbol}(t)` varies with time, but has no equation or formula; a constant stands in for it"
        elif symbol.base == "N" and self._total(symbol) and not definition.remarks:
            message = f"`{symbol}` is not defined, and is read as a constant, not as the sum of the variables"
        else:
            return definition
        return Definition(remarks=(*definition.remarks, Note(place, message)))

    def _unusable(self, symbol: Symbol, functions: Sequence[Given]) -> Note | None:
        """About a formula for `λ_i` where `λ_1` is wanted, or for `β(x)` where `β` is."""
        scope = self._scope
        general = [symbol._replace(subscript=index) for index in _INDICES if symbol.subscript]
        indexed = [given for other in general for given in scope.givens.get(other, ())]
        for given in scope.nearest([*functions, *indexed])[:1]:
            offset = given.statement.offset
            how = "as a function, but has no argument in the equations" if functions else "only over an index"
            if offset in scope.beside and (functions or self._mentions_variable(given)):
                raise Refusal(offset, f"`{symbol}` is defined {how}; write it out in a line `{symbol} = ...`")
            return Note(offset, f"`{symbol}` is given {how}, so a placeholder stands in for it")
        return None

    def _total(self, symbol: Symbol) -> Formula | None:
        variables = self._scope.variables
        members = [one for one in variables if one.subscript == symbol.subscript] if symbol.subscript else variables
        return f.add(members) if len(members) > 1 else None

    def _chosen(
        self,
        name: str,
        candidates: Sequence[Given],
        is_initial: bool = False,
        is_of_time: bool = False,
        numbers_only: bool = False,
    ) -> Definition:
        """The one formula that the candidates agree on. One that reads the variables comes before any value."""
        readings: dict[Formula, tuple[Given, Findings]] = {}
        is_special = self._scope.prose.is_special_case
        general = [given for given in candidates if not is_special(given.statement.offset, given.statement.end)]
        if candidates and not general:
            message = f"what is given here for `{name}` may hold only in a special case, and is not used"
            return Definition(remarks=(Note(candidates[0].statement.offset, message),))
        remarks: list[Note] = []
        for given in general[:MOST_CANDIDATES]:
            offset, findings = given.statement.offset, Findings(list(given.statement.notes))
            is_far = offset not in self._scope.beside
            try:
                terms = given.parse(self._scope.vocabulary, findings.notes)
                is_doubtful = bool(findings.notes)
                formula = given.solved(Reader(self._scope, findings).sum(terms, Setting(is_initial=is_initial)))
            except Refusal as refusal:
                if not is_far and not is_initial and self._mentions_variable(given):
                    raise
                remarks.append(Note(offset, f"what is given here for `{name}` is not used: {refusal.message}"))
                continue
            symbols = f.symbols_of(formula)
            if set(symbols) & set(self._under_way) or f.differentials_of(formula):
                continue
            if numbers_only and symbols:
                continue
            if symbols and is_far and (is_doubtful or not (is_of_time or is_initial or self._scope.is_near(offset))):
                remarks.append(Note(offset, f"`{name} = {to_text(formula)}` is not beside the system, and is not used"))
            else:
                readings.setdefault(formula, (given, findings))
        varying = [formula for formula in readings if self.varies(formula) and not is_initial]
        rivals = varying or list(readings)
        if is_initial and any(isinstance(rival, Number) for rival in rivals):
            rivals = [rival for rival in rivals if not isinstance(rival, Symbol)]  # `S(0) = S_0` only names the value
        if len(rivals) > 1 or (rivals and remarks and not varying):
            line = self._scope.line
            listed = ", ".join(f"{to_text(one)} (line {line(readings[one][0].statement.offset)})" for one in rivals)
            message = f"`{name}` is given more than once, so none is chosen: {listed}"
            return Definition(remarks=(Note(readings[rivals[0]][0].statement.offset, message), *remarks[:2]))
        if not rivals:
            return Definition(remarks=tuple(remarks[:2]))
        given, findings = readings.pop(rivals[0])
        self._found.of_time |= findings.of_time
        self._found.places = findings.places | self._found.places
        remarks = findings.notes + [
            Note(other.statement.offset, f"`{name} = {to_text(formula)}` is not used, since `{name}` has a formula")
            for formula, (other, _) in readings.items()
        ]
        if rivals[0] == f.ZERO and not is_initial:
            remarks.append(Note(given.statement.offset, f"`{name} = 0` is taken as its value, not as a special case"))
        return Definition(rivals[0], given.statement.offset, tuple(remarks))

    def _mentions_variable(self, given: Given) -> bool:
        letters = {variable.base for variable in self._scope.variables}
        words = [token.text for token in given.statement.sides[given.side] if not token.command]
        return any(letter in word for word in words for letter in letters)
