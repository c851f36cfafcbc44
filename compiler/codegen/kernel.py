"""Generates the kernel of a stochastic method. `sdec.runtime.protocol` says how it is called."""

from collections.abc import Sequence
from dataclasses import dataclass

from sdec.compiler.codegen import events, jumps
from sdec.compiler.codegen.counts import FRACTION, Transfers
from sdec.compiler.codegen.events import Tracker
from sdec.compiler.codegen.failures import CAUSE, FAILED_AT, HALTED
from sdec.compiler.codegen.layout import Layout
from sdec.compiler.codegen.module import Module
from sdec.compiler.codegen.scheme import Scheme
from sdec.compiler.codegen.statements import (
    ELAPSED,
    FLOOR,
    LENGTH,
    PER_LANE,
    PER_RUN,
    TIME,
    UNTIL,
    Array,
    Line,
    Nested,
    Statement,
    Where,
    assign,
    beside,
    beside_entry,
    line,
)
from sdec.compiler.codegen.streams import JUMPS, STREAMS, draw_uniform
from sdec.compiler.codegen.timing import exact_where_undefined, line_of, stepwise
from sdec.compiler.codegen.wiener import Step
from sdec.compiler.indexed import Expr, name_of, rewrite
from sdec.compiler.system import System, T
from sdec.dsl.source import Span

POLICY = Array("policy", place=PER_RUN).ref


@dataclass(frozen=True)
class Flag:
    """A row that turns 1 in the paths where the flow or process at `span` was "blocked" or "negative"."""

    row: int
    kind: str
    span: Span


@dataclass(frozen=True)
class Kernel:
    """Source, and where things are in its work array, in rows.

    `state` holds the variables and then the parameters that events set. `book` holds the time and the cause of a
    failure, and then each variable's boundary hits. `last_state` holds a time and the state then, from just before that
    failure. `tracked` holds a time and a height for each tracker. `presets` lists the other rows that do not start at
    0, and `arguments` what goes into `p`.
    """

    source: str
    rows: int
    arguments: tuple[Array, ...]
    state: range
    book: range
    last_state: range
    tracked: range
    streams: tuple[int, ...] = ()
    presets: tuple[tuple[int, float], ...] = ()
    flags: tuple[Flag, ...] = ()
    area_processes: int = 0
    has_jumps: bool = False
    by_lane: range = range(0)  # the rows of the parameters that differ from lane to lane


def generate(
    system: System, scheme: Scheme, trackers: Sequence[Tracker] = (), coupled: bool = False, by_lane: Sequence[str] = ()
) -> Kernel:
    """No value of a parameter, initial value, step or seed appears in the source. The parameters in `by_lane` may
    differ from lane to lane, and each lane gets the same bits as if they did not."""
    timed = system.mapped(lambda expr: stepwise(system, expr))
    if scheme.flows == "drift":
        timed = timed.with_drift(lambda expr: exact_where_undefined(system, expr))
    watched = [Tracker(stepwise(system, tracker.expr)) for tracker in trackers]
    return _Generator(scheme.prepare(timed), scheme, watched, coupled, by_lane).kernel()


class _Generator:
    def __init__(
        self, system: System, scheme: Scheme, trackers: Sequence[Tracker], coupled: bool, by_lane: Sequence[str]
    ) -> None:
        self._system, self._scheme, self._trackers = system, scheme, trackers
        self._layout = Layout(system, by_lane)
        self._reserve_shared()
        self._by_lane = self._layout.reserve(system.named[name].ref for name in by_lane)
        self._moving, self._counted = scheme.moving(system), scheme.counted(system)
        self._jumps = jumps.Jumps(system, system.flows if scheme.flows == "fire" else (), self._moving, self._counted)
        self._transfers = Transfers(system, self._counted, self._moving)
        self._has_jumps = bool(self._jumps.channels)
        self._step = Step(system, self._has_jumps, coupled)
        now = TIME + ELAPSED if self._has_jumps else TIME
        self._module = Module(self._layout, lambda expr: expr.xreplace({T: now}))

    def _reserve_shared(self) -> None:
        """The rows that the runtime reads, in the order that `sdec.runtime.lanes` relies on."""
        system, layout = self._system, self._layout
        self._streams = tuple(map(layout.row, STREAMS))
        self._state = layout.reserve(quantity.ref for quantity in system.recorded)
        layout.reserve(beside("next", quantity) for quantity in system.recorded)
        layout.reserve([ELAPSED])
        self._book = layout.reserve([FAILED_AT, CAUSE, *(beside("hits", variable) for variable in system.variables)])
        self._last_state = layout.reserve([Array("last_state", shape=(1 + len(self._state),)).ref])
        layout.reserve(array.ref for signal in system.of_kind("input") for array in line_of(signal))
        self._tracked = layout.reserve(row for k in range(len(self._trackers)) for row in events.tracked(k))

    def kernel(self) -> Kernel:
        system, layout = self._system, self._layout
        self._module.entry_point("Takes each block of paths through the schedule.", _driver(self._actions()))
        flags = [
            Flag(layout.row(channel.flag(kind)), kind, channel.span)
            for channel in (*self._jumps.channels, *self._leaping())
            for kind in ("blocked", "negative")
            if name_of(channel.flag(kind)) in layout.offsets
        ]
        presets = [(layout.row(events.was_true(k)), 1.0) for k, e in enumerate(system.events) if e.kind == "when"]
        self._module.keep(ELAPSED, *(q.ref for q in system.recorded), *(beside("next", q) for q in system.recorded))
        return Kernel(
            self._module.text(f"A kernel generated by sdec, for the method {self._scheme.name}."),
            layout.sizes[PER_LANE],
            layout.arguments(),
            self._state,
            self._book,
            self._last_state,
            self._tracked,
            self._streams,
            tuple(presets),
            tuple(flags),
            area_processes=sum(process.size for process in self._step.in_areas),
            has_jumps=self._has_jumps,
            by_lane=self._by_lane,
        )

    def _leaping(self) -> list[jumps.Channel]:
        return self._scheme.leaping(self._system)

    def _admit(self, time: str) -> Line:
        count, first = sum(variable.size for variable in self._system.variables), self._system.variables[0]
        floors = Array("floors", shape=(count,), place=PER_RUN).ref
        template = (
            f"admit(w, {{}}, {{}}, {count}, {len(self._state)}, offset(p, {{}}), p[{{}}], {{}}, s[TIME], {time}, n)"
        )
        return line(template, first.ref, beside("next", first), floors, POLICY, FAILED_AT)

    def _record(self, first: Expr) -> Line:
        count = len(self._state)
        return line(
            f"record(w, {{}}, {count}, offset(out, int(s[ARGUMENT]) * {count} * stride + first), stride, live)", first
        )

    def _in_next(self, expr: Expr) -> Expr:
        names = {variable.name for variable in self._system.variables}
        return rewrite(expr, names, lambda target: beside_entry("next", target, self._system))

    def _actions(self) -> dict[str, list[Statement]]:
        """What the kernel does for each kind of schedule row."""
        system, module, first = self._system, self._module, self._system.variables[0]
        copy = [assign(beside("next", variable), variable.ref) for variable in system.variables]
        settle = self._settle(copy)
        move: list[Statement] = list(self._scheme.move(self._step)) if self._moving else []
        if self._has_jumps:
            move = [module.routine("move", "Proposes the state at the end of a part of a step.", move)] if move else []
            move = self._rounds(move, settle)
        timed = events.timed(system, self._in_next, self._counted)
        draw = [*self._step.draw(self._layout), *self._transfers.begin(self._step.increments())]
        peek = (
            [*self._interpolate(), self._record(beside("next", first))] if self._moving else [self._record(first.ref)]
        )
        return {
            "action >= PEEK": [
                *move,
                Nested(line("if action == STEP:"), self._finish_step()),
                Nested(line("else:"), peek),
            ],
            "action == DRAW": draw,
            "action == SETTLE": settle,
            "action == SAVE": [self._record(first.ref)],
            "action == EVENT": [*copy, *timed, self._admit("s[TIME]"), *settle] if timed else [],
            "action == START": self._wind_clocks() if self._has_jumps else [],
        }

    def _finish_step(self) -> list[Statement]:
        admit = self._admit("s[TIME] + s[LENGTH]")
        statements: list[Statement] = list(self._jumps.finish()) if self._has_jumps else []
        if self._moving:
            statements += [*self._step.when_taken, admit]
        if self._transfers:
            statements += [*self._transfers.finish(), admit]
        if leap := self._scheme.leap(self._system):
            statements += [*leap, admit]
        return statements

    def _settle(self, copy: Sequence[Statement]) -> list[Statement]:
        track = events.track(self._trackers)
        triggered = events.triggered(self._system, self._in_next, self._counted, copy, self._admit("s[TIME]"))
        body = [*track, *triggered, *(track if triggered else [])]
        return [self._module.routine("settle", "Fires `when` events, and tracks outcomes.", body)] if body else []

    def _wind_clocks(self) -> list[Statement]:
        draw = line("clock_and_pick(w, {}, {}, {}, {}, n)", JUMPS, jumps.CLOCK, jumps.PICK, jumps.FIRING)
        return [assign(jumps.FIRING, 1), draw]

    def _rounds(self, move: list[Statement], settle: list[Statement]) -> list[Statement]:
        """Fires the jumps that come before UNTIL, and then proposes the state at the end of the step. Each round
        leaves out the vectors at either end that have no more to fire."""
        system, step, firing = self._system, self._step, jumps.FIRING
        to_end = [*step.take_rest(), *move] if move else []
        fire: list[Statement] = [
            line("clock_and_pick(w, {}, {}, {}, {}, n)", JUMPS, jumps.NEW_CLOCK, jumps.PICK, firing)
        ]
        for size in system.of_kind("random"):
            if size.value.gaussian:
                fire.append(line("normals_where(w, {}, {}, 1, {}, n)", JUMPS, jumps.variate(size), firing))
            else:
                fire.append(draw_uniform(jumps.variate(size), firing))
        if self._jumps.needs_fraction:
            fire.append(draw_uniform(FRACTION, firing))
        admit = self._admit("s[TIME]")
        if move:
            only_firing = [
                assign(beside("next", x), Where(firing > 0, beside("next", x), x.ref)) for x in system.variables
            ]
            lean = self._jumps.lean if self._jumps.follow_motion and self._scheme.weak_order == 2 else None
            fire += [*step.take_until_jump(self._layout, lean), *move, *only_firing, admit]
        fire += [*self._jumps.fire("next"), admit] if system.driven_by("poisson") else self._jumps.fire("")
        aim = [*(to_end if self._jumps.follow_motion else []), *self._jumps.aim()]
        sizes = f"{len(system.variable_names)}, {len(self._state)}"
        narrow: list[Statement] = [
            line("busy = busy_lanes(w, {}, n)", firing),
            Nested(line("if busy == 0 or cancelled(control):"), [line("break")]),
            line("w, n = offset(w, first_busy(busy)), end_of_busy(busy) - first_busy(busy)"),
        ]
        return [
            line("block, lanes = w, n"),
            Nested(line("while True:"), [*aim, *narrow, *fire, *settle]),
            line("w, n = block, lanes"),
            *self._jumps.check(),
            line(f"keep_last_state(w, {{0}}, {{0}}, {sizes}, {{1}}, s[TIME], n)", system.variables[0].ref, FAILED_AT),
            Nested(line("if any_lane(w, {}, n):", HALTED), [line("control[CANCEL] = 1")]),
            *([] if self._jumps.follow_motion else to_end),
        ]

    def _interpolate(self) -> list[Statement]:
        share = (UNTIL - ELAPSED) / (LENGTH - ELAPSED) if self._has_jumps else UNTIL / LENGTH
        statements: list[Statement] = [assign(beside("next", q), q.ref) for q in self._system.switched]
        for x in self._system.variables:
            later = beside("next", x)
            later = Where(later < FLOOR, 0, later) if x.kind == "compartment" else later
            statements.append(assign(beside("next", x), x.ref + share * (later - x.ref)))
        return statements


def _driver(actions: dict[str, list[Statement]]) -> list[Statement]:
    chosen = [(test, body) for test, body in actions.items() if body]
    branches = [Nested(line(f"{'elif' if k else 'if'} {test}:"), body) for k, (test, body) in enumerate(chosen)]
    each_row: list[Statement] = [
        line("s = offset(schedule, row * width)"),
        line("action = s[ACTION]"),
        *branches,
        line("control[PROGRESS] = first * rows + live * (row + 1)"),
        Nested(line("if cancelled(control):"), [line("return")]),
    ]
    each_block: list[Statement] = [
        line("w, live = offset(work, first * WORK_ROWS), min(LANES, paths - first)"),
        line("n = whole_vectors(live + 7)"),
        Nested(line("for row in range(rows):"), each_row),
    ]
    return [
        line("paths, stride = int(control[PATHS]), int(control[OUTPUT_STRIDE])"),
        line("rows, width = int(control[SCHEDULE_ROWS]), int(control[SCHEDULE_WIDTH])"),
        Nested(line("for first in range(0, paths, LANES):"), each_block),
    ]
