"""Gives a parsed formula its meaning: which brackets are arguments, which superscripts are powers, and so on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from sdec.paper import formulas as f
from sdec.paper.alphabet import TIME, Symbol
from sdec.paper.differentials import Need, carrier, is_certain, is_dt, mark_of_measure, operand_of_d
from sdec.paper.findings import Findings, NoiseUse
from sdec.paper.formulas import Differential, Formula, Number, Operation, to_text
from sdec.paper.givens import Given
from sdec.paper.notes import Note, Refusal
from sdec.paper.products import TOTALS, Unit, joined
from sdec.paper.scope import Scope
from sdec.paper.syntax import Factor, Fraction, Function, Group, Numeral, Root, Sum, as_label, only_atom, only_factors

MOST_CALLS = 200
MOST_PARTS = 20_000
_E, _PI = Symbol("e"), Symbol("π")
_ANGULAR = ("sin", "cos", "tan")
_FUNCTION_LETTERS = tuple("fgFG")


@dataclass(frozen=True)
class Setting:
    """Where a formula stands."""

    need: Need = Need.NEVER
    is_angle: bool = False
    is_initial: bool = False  # in an initial value, where `I(0)` is what a model file calls `I`
    arguments: Mapping[Symbol, Formula] = field(default_factory=dict)  # in the body of a function
    callers: tuple[Symbol, ...] = ()
    mark: Symbol | None = None  # the variable of an integral over jump sizes


@dataclass
class _Work:
    """What is shared by the readers of one formula."""

    calls: int = 0
    previews: dict[int, tuple[Group, list[Formula]]] = field(default_factory=dict)


def intensity_of(process: Symbol) -> Symbol:
    return Symbol("rate", str(process).replace("'", ""))


class Reader:
    def __init__(self, scope: Scope, findings: Findings, work: _Work | None = None) -> None:
        self._scope, self._found, self._work = scope, findings, work or _Work()

    def _note(self, factor: Factor, message: str) -> None:
        self._found.notes.append(Note(factor.token.offset, message))

    def sum(self, terms: Sum, setting: Setting) -> Formula:
        read = [(term.is_negative, self._product(term.factors, setting)) for term in terms]
        return f.add(f.negative(formula) if is_negative else formula for is_negative, formula in read)

    def _group(self, group: Group, setting: Setting) -> Formula:
        if len(group.items) > 1:
            message = "a comma stands in brackets that follow no known function"
            raise Refusal(group.items[1][0].factors[0].token.offset, message)
        return self.sum(group.items[0], setting)

    def _product(self, factors: Sequence[Factor], setting: Setting) -> Formula:
        mark = next(filter(None, map(mark_of_measure, factors)), setting.mark)
        carrying = carrier(factors, self._scope) if setting.need is Need.ALWAYS else None
        units: list[Unit] = []
        position = 0
        while position < len(factors):
            need = Need.PERHAPS if setting.need is Need.ALWAYS and position != carrying else setting.need
            earlier = len(self._found.noises)
            unit = self._unit(factors[position:], replace(setting, need=need, mark=mark))
            if unit.first.join == "∘":
                self._mark_as_stratonovich(earlier, unit.first)
            units.append(unit)
            position += unit.length
        return joined(units, self._scope, self._found.notes)

    def _mark_as_stratonovich(self, start: int, factor: Factor) -> None:
        noises = self._found.noises
        if start == len(noises):
            raise Refusal(factor.token.offset, "`∘` can be read only before a noise")
        noises[start:] = [use._replace(has_circle=True) for use in noises[start:]]

    def _unit(self, factors: Sequence[Factor], setting: Setting) -> Unit:
        """The meaning of the first of these factors, with any others that belong to it."""
        first = factors[0]
        match first.atom:
            case Symbol():
                return self._differential(factors, setting) or self._symbol(first.atom, factors, setting)
            case Function("∫"):
                if setting.mark is None:
                    raise Refusal(first.token.offset, "an integral cannot be converted, unless it is over N(dt, du)")
                return Unit(f.ONE, first, 1)
            case Function(name):
                return self._function(name, factors, setting)
            case Numeral(text):
                formula: Formula = Number(text)
            case Root(radicand):
                formula = Operation("sqrt", (self._group(radicand, _inner(setting)),))
            case Fraction(numerator, denominator) if is_dt(only_factors(denominator)):
                formula = f.multiply([self._group(numerator, replace(setting, need=Need.ALWAYS)), f.divisor(f.DT)])
                if len(f.differentials_of(formula)) < 2:
                    raise Refusal(
                        first.token.offset, "a derivative can stand on the right side only if it is of a noise"
                    )
            case Fraction(numerator, denominator):
                formula = f.multiply(
                    [self._group(numerator, setting), f.divisor(self._group(denominator, _inner(setting)))]
                )
            case Group():
                formula = self._group(first.atom, setting)
                if first.token.is_plain and isinstance(formula, Number) and formula.text.isdigit():
                    self._note(first, f"`({formula.text})` is read as a factor, not as the equation's number")
        return Unit(self._raised(formula, first, setting), first, 1)

    def _raised(self, base: Formula, factor: Factor, setting: Setting) -> Formula:
        if factor.exponent is None:
            return base
        return Operation(f.POWER, (base, self._group(factor.exponent, _inner(setting))))

    def _function(self, name: str, factors: Sequence[Factor], setting: Setting) -> Unit:
        first = factors[0]
        if len(factors) == 1 or factors[1].join:
            raise Refusal(first.token.offset, f"`{name}` has no argument")
        if first.exponent and not as_label(first.exponent):
            raise Refusal(first.token.offset, f"this power of `{name}` may be its inverse or its reciprocal")
        inner = replace(_inner(setting), is_angle=name in _ANGULAR or setting.is_angle)
        if isinstance(factors[1].atom, Group):
            call = Operation(name, tuple(self.sum(item, inner) for item in factors[1].atom.items))
            if factors[1].exponent and name != "abs":
                self._note(
                    first, f"the power after `{name}(...)` is read as a power of the function, not of its argument"
                )
            return Unit(self._raised(self._raised(call, factors[1], setting), first, setting), first, 2)
        end = 2
        while end < len(factors) and not isinstance(factors[end].atom, Function) and not factors[end].join:
            if is_certain(factors, end, self._scope):
                break
            end += 1
        argument = self._product(factors[1:end], inner)
        if len(f.factors_of(argument)) > 1:
            if name not in _ANGULAR or any(map(self._scope.is_variable, f.symbols_of(argument))):
                shorter = f"{name}({to_text(f.factors_of(argument)[0])})"
                message = f"this may be {name}({to_text(argument)}), or {shorter} times the rest; put in the brackets"
                raise Refusal(first.token.offset, message)
            self._note(first, f"`{name}` has no brackets, and is read as {name}({to_text(argument)})")
        return Unit(self._raised(Operation(name, (argument,)), first, setting), first, end)

    def _differential(self, factors: Sequence[Factor], setting: Setting) -> Unit | None:
        first, operand = factors[0], operand_of_d(factors, 0)
        if operand is None or setting.need is Need.NEVER:
            return None
        if setting.need is not Need.ALWAYS and not is_certain(factors, 0, self._scope):
            if isinstance(operand.atom, Symbol) and not operand.token.is_spaced:
                name = self._scope.canonical(operand.atom)
                self._note(first, f"`d{name}` is read as the product d*{name}, not as a differential")
            return None
        if isinstance(operand.atom, Group):
            return Unit(self._differential_of_sum(operand.atom.items[0], first, setting), first, 2)
        if not isinstance(operand.atom, Symbol) or self._scope.is_variable(operand.atom):
            raise Refusal(first.token.offset, "the right side has the differential of a variable; write it out")
        is_of_time = len(factors) > 2 and _is_time(factors[2])
        if (operand.atom == TIME and operand.exponent) or (is_of_time and factors[2].exponent):
            raise Refusal(first.token.offset, "a power of a differential cannot be converted")
        return Unit(self._process(operand.atom, operand), first, 2 + is_of_time)

    def _process(self, symbol: Symbol, factor: Factor) -> Differential:
        if symbol == TIME:
            return f.DT
        process = symbol.without_time()
        if factor.exponent:
            label = as_label(factor.exponent)
            if not label:
                raise Refusal(factor.token.offset, "a power of a differential cannot be converted")
            process = process._replace(label=label)
        if process.label and not process.subscript:
            process = process._replace(subscript=process.label, label="")
        self._found.places.setdefault(process, factor.token.offset)
        self._found.noises.append(NoiseUse(process, factor.token.offset))
        return Differential(process)

    def _differential_of_sum(self, terms: Sum, d: Factor, setting: Setting) -> Formula:
        """`d(M - λt)` is dM - λ dt."""
        spread = []
        for term in terms:
            last = len(term.factors) - 1 - (len(term.factors) > 1 and _is_time(term.factors[-1]))
            spread.append(replace(term, factors=(*term.factors[:last], replace(d, join=""), *term.factors[last:])))
        return self.sum(tuple(spread), setting)

    def _symbol(self, written: Symbol, factors: Sequence[Factor], setting: Setting) -> Unit:
        first = factors[0]
        is_euler = written == _E and not self._scope.is_variable(_E) and _E not in setting.arguments
        if written == _E and first.exponent and (is_euler or not as_label(first.exponent).isdigit()):
            if _E in self._scope.bare_symbols:
                self._note(first, "`e^...` is read as the exponential, though `e` is also a symbol here")
            return Unit(Operation("exp", (self._group(first.exponent, _inner(setting)),)), first, 1)
        symbol, first = self._labelled(written, first)
        after = factors[1] if len(factors) > 1 and not factors[1].join and not factors[1].starts_row else None
        if after and isinstance(after.atom, Group) and (after.atom.bracket == "(" or _is_time(after)):
            applied = self._applied(symbol, first, after, after.atom, setting)
            if applied is not None:
                return Unit(self._raised(self._raised(applied, after, setting), first, setting), factors[0], 2)
        return Unit(self._raised(self._name(symbol, first, setting), first, setting), factors[0], 1)

    def _labelled(self, written: Symbol, factor: Factor) -> tuple[Symbol, Factor]:
        """The symbol, and the factor without its superscript if that is a label."""
        label = as_label(factor.exponent) if factor.exponent else ""
        labelled, scope = written._replace(label=written.label + label), self._scope
        if label and (
            scope.is_variable(labelled) or scope.canonical(labelled) in scope.givens or "dot" in written.accent
        ):
            return labelled, replace(factor, exponent=None)
        if label.isdigit() and written in scope.numbered:
            self._note(factor, f"`{written}^{label}` is read as the name {labelled}, not as a power")
            return labelled, replace(factor, exponent=None)
        if not label or any(character.isdigit() for character in label):
            return written, factor
        letters = [Symbol(letter) for letter in label]
        is_known = all(letter in scope.bare_symbols or letter in scope.givens or letter == TIME for letter in letters)
        is_known = is_known and not any(map(scope.is_variable, letters))
        if scope.is_variable(written) or is_known or letters[0] in scope.powers or written.base in TOTALS:
            self._note(factor, f"`{written}^{letters[0]}` is read as a power, not as a name with a label")
            return written, factor
        self._note(factor, f"`{written}^{label}` is read as the name {labelled}, not as a power")
        return labelled, replace(factor, exponent=None)

    def _name(self, written: Symbol, factor: Factor, setting: Setting) -> Formula:
        symbol, scope = self._scope.canonical(written), self._scope
        if symbol in setting.arguments:
            return setting.arguments[symbol]
        if symbol == TIME or symbol in scope.variables:
            if setting.is_initial:
                raise Refusal(factor.token.offset, f"it reads {symbol}, which varies")
            return symbol
        if symbol == _PI and setting.is_angle:
            return f.PI
        if symbol == setting.mark:
            self._note(factor, f"the jump size `{symbol}` is read as a parameter, since its law is not in the equation")
        if symbol.accent.endswith("dot"):
            process = written._replace(accent="")
            if scope.is_variable(process) or symbol.accent != "dot":
                raise Refusal(factor.token.offset, "a derivative can stand on the right side only if it is of a noise")
            return replace(self._process(process, replace(factor, exponent=None)), is_white_noise=True)
        if symbol.primes and (scope.is_variable(symbol._replace(primes=0)) or symbol.base in ("B", "W")):
            message = f"`{symbol}` may be a derivative or another name; write it out, or give it another name"
            raise Refusal(factor.token.offset, message)
        if (
            written.subscript == "t"
            and scope.is_plainly_process(written.without_time())
            and written not in scope.variables
        ):
            raise Refusal(
                factor.token.offset, f"the process `{written}` has no `d`; write `d{written}` if its noise is meant"
            )
        stem = symbol._replace(subscript=symbol.subscript[:-1])
        if factor.token.is_plain and symbol.subscript.endswith("2") and self._is_squared(symbol, stem, factor):
            self._note(factor, f"`{symbol}` is read as the square of {stem}, not as a name")
            return Operation(f.POWER, (stem, Number("2")))
        if symbol != written:
            self._found.of_time.add(symbol)
        self._found.places.setdefault(symbol, factor.token.offset)
        return symbol

    def _is_squared(self, symbol: Symbol, stem: Symbol, factor: Factor) -> bool:
        """Pasted text brings a power down to the line, as it does a subscript."""
        if self._scope.vocabulary.is_code or symbol in self._scope.givens or "2" not in factor.token.text:
            return False
        first = symbol._replace(subscript=stem.subscript + "1")
        could_be_square = stem in self._scope.bare_symbols or stem.base == "σ"
        if could_be_square and stem not in self._scope.variables and first not in self._scope.bare_symbols:
            self._note(factor, f"`{symbol}` is read as a name, not as the square of {stem}")
        return stem in self._scope.variables and first not in self._scope.variables

    def _applied(self, written: Symbol, first: Factor, after: Factor, group: Group, setting: Setting) -> Formula | None:
        """The meaning of a symbol and the bracket after it, unless they are a product."""
        symbol, scope = self._scope.canonical(written), self._scope
        if mark_of_measure(after):
            return self._measure(symbol, first)
        if _is_time(after):
            return self._at_time(written, first, setting)
        if setting.is_initial and symbol in scope.variables and only_atom(group) == Numeral("0"):
            return symbol
        if symbol in setting.arguments or symbol == TIME or (symbol == _PI and setting.is_angle):
            return None
        if setting.mark and only_atom(group) == setting.mark:
            self._note(
                first, f"the jump size `{symbol}({setting.mark})` is read as a constant, since its law is not given"
            )
            return self._name(symbol, first, setting)
        heads = [given.head for given in scope.givens.get(symbol, ())]
        functions = [given for given in scope.givens.get(symbol, ()) if len(given.head.parameters) == len(group.items)]
        is_value = symbol in scope.variables or any(not head.parameters for head in heads)
        if functions and not is_value:
            return self._called(scope.nearest(functions)[0], group, first, setting)
        if setting.need is not Need.NEVER and carrier([after], scope, is_certain_only=True) is not None:
            return None
        arguments = self._previewed(group, setting)
        if len(arguments) > 1:
            shown = f"{symbol}({', '.join(map(to_text, arguments))})"
            message = f"`{shown}` is a function that the text does not define; add a line `{shown} = ...`"
            raise Refusal(first.token.offset, message)
        is_of_time = symbol in self._found.of_time or any(head.is_of_time for head in heads)
        is_moment = TIME in f.terms_of(arguments[0])
        if is_moment and (symbol in scope.variables or is_of_time or (symbol.base == "N" and not setting.is_angle)):
            return self._delayed(symbol, self.sum(group.items[0], _inner(setting)), first)
        may_be_delayed = is_moment and setting.need is not Need.NEVER
        self._check_product(symbol, arguments[0], first, is_value, may_be_delayed)
        return None

    def _previewed(self, group: Group, setting: Setting) -> list[Formula]:
        """Its items, read without a trace. Each is read so only once, or nested brackets would double the work."""
        if id(group) not in self._work.previews:
            reader = Reader(self._scope, Findings(), self._work)
            self._work.previews[id(group)] = group, [reader.sum(item, _inner(setting)) for item in group.items]
        return self._work.previews[id(group)][1]

    def _check_product(
        self, symbol: Symbol, argument: Formula, first: Factor, is_value: bool, may_be_delayed: bool
    ) -> None:
        shown, product = f"{symbol}({to_text(argument)})", f"{symbol}*{f.bracketed(argument)}"
        if symbol in self._scope.variables:
            if argument == f.ZERO or TIME in f.symbols_of(argument):
                raise Refusal(first.token.offset, f"`{shown}` is a value at another time, which cannot be converted")
            return
        varying = [one for one in f.symbols_of(argument) if one == TIME or self._varies(one)]
        is_lone = isinstance(argument, Symbol) or bool(f.operands_of(argument, f.DELAY))
        is_function_letter = bool(varying) and symbol.base in _FUNCTION_LETTERS and symbol not in self._found.places
        if not is_value and (is_lone or is_function_letter or may_be_delayed):
            message = f"`{shown}` may be a function that the text does not define, or the product {product}"
            raise Refusal(first.token.offset, f"{message}; add a line `{shown} = ...`, or put in a `*`")
        if varying:
            self._note(first, f"`{shown}` is read as a product, not as a function {symbol}")

    def _varies(self, symbol: Symbol) -> bool:
        return symbol in self._scope.variables or symbol in self._found.of_time

    def _at_time(self, written: Symbol, first: Factor, setting: Setting) -> Formula:
        symbol = self._scope.canonical(written)
        if (
            symbol not in self._scope.variables
            and symbol not in setting.arguments
            and not symbol.accent.endswith("dot")
        ):
            if symbol.primes == 1 and self._scope.is_plainly_process(symbol._replace(primes=0)):
                return replace(self._process(symbol._replace(primes=0), first), is_white_noise=True)
            if self._scope.is_white_noise(symbol):
                process = symbol if symbol.base in ("B", "W") else Symbol("B", str(symbol).replace("'", ""))
                self._note(
                    first, f"`{symbol}(t)` is read as the white noise d{process}/dt, not as a parameter that varies"
                )
                return replace(self._process(process, replace(first, exponent=None)), is_white_noise=True)
            if self._scope.is_plainly_process(symbol) and self._scope.prose.descriptions(symbol):
                message = f"the process `{symbol}(t)` has no `d` or dot; write `d{symbol}(t)` if its noise is meant"
                raise Refusal(first.token.offset, message)
            self._found.of_time.add(symbol)
        return self._name(written, first, setting)

    def _delayed(self, symbol: Symbol, moment: Formula, first: Factor) -> Formula:
        others = [term for term in f.terms_of(moment) if term != TIME]
        if not others or not all(f.operands_of(term, f.NEGATIVE) for term in others):
            raise Refusal(first.token.offset, f"`{symbol}({to_text(moment)})` is not a value in the past")
        if symbol not in self._scope.variables:
            self._found.of_time.add(symbol)
            self._found.places.setdefault(symbol, first.token.offset)
        return Operation(f.DELAY, (symbol, f.add(map(f.negative, others))))

    def _measure(self, symbol: Symbol, first: Factor) -> Formula:
        process = symbol._replace(accent="")
        self._found.measures.add(process)
        self._found.places.setdefault(process, first.token.offset)
        message = f"the random measure `{process}(dt, d...)` is read as one Poisson process"
        if symbol.accent != "tilde":
            self._note(first, f"{message}, which is not compensated, since it has no tilde")
            return Differential(process)
        self._note(first, f"{message}, which is compensated, since it has a tilde")
        return f.add([Differential(process), f.negative(f.multiply([intensity_of(process), f.DT]))])

    def _called(self, given: Given, group: Group, first: Factor, setting: Setting) -> Formula:
        """A function is written out where it is called."""
        self._work.calls += 1
        head = given.head
        if self._work.calls > MOST_CALLS or head.symbol in setting.callers:
            raise Refusal(first.token.offset, f"`{head.symbol}` calls itself, or functions are called too often")
        values = [self.sum(item, _inner(setting)) for item in group.items]
        arguments = dict(zip(map(self._scope.canonical, head.parameters), values, strict=True))
        body = given.parse(self._scope.vocabulary, self._found.notes)
        formula = self.sum(body, Setting(arguments=arguments, callers=(*setting.callers, head.symbol)))
        if any(count > MOST_PARTS for count, _ in enumerate(f.parts_of(formula))):
            raise Refusal(first.token.offset, f"`{head.symbol}` is too long once it is written out")
        line = self._scope.line(given.statement.offset)
        self._note(first, f"the function `{head.symbol}` is written out as line {line} defines it")
        return formula


def _inner(setting: Setting) -> Setting:
    return replace(setting, need=Need.NEVER)


def _is_time(factor: Factor) -> bool:
    return isinstance(factor.atom, Group) and not factor.join and only_atom(factor.atom) == TIME
