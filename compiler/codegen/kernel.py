"""Generates the kernel of a stochastic method. `sdec.runtime.protocol` says how it is called."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from sdec.compiler.codegen import delays, events, jumps, queues, strides
from sdec.compiler.codegen.counts import Transfers
from sdec.compiler.codegen.events import Tracker
from sdec.compiler.codegen.failures import CAUSE, FAILED_AT
from sdec.compiler.codegen.layout import Layout
from sdec.compiler.codegen.module import Module
from sdec.compiler.codegen.rounds import Rounds, wind_clocks
from sdec.compiler.codegen.scheme import Scheme
from sdec.compiler.codegen.statements import (
    ELAPSED,
    FLOOR,
    GRID_START,
    GRID_STEP,
    LENGTH,
    PER_LANE,
    PER_RUN,
    RESOLUTION,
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
from sdec.compiler.codegen.streams import STREAMS
from sdec.compiler.codegen.timing import exact_where_undefined, line_of, stepwise
from sdec.compiler.codegen.wiener import Step
from sdec.compiler.indexed import Expr, name_of, rewrite
from sdec.compiler.system import System, T
from sdec.dsl.source import Span

_Actions = dict[str, list[Statement]]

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

    `state` holds what a run records. `book` holds the time and the cause of a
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
    timed = queues.with_instants(system).mapped(lambda expr: stepwise(system, expr))
    if scheme.flows == "drift":
        timed = timed.with_drift(lambda expr: exact_where_undefined(system, expr))
    if system.delayed:
        timed = timed.mapped(lambda expr: delays.as_lines(system, expr))
    watched = [Tracker(delays.as_lines(system, stepwise(system, tracker.expr))) for tracker in trackers]
    return _Generator(scheme.prepare(timed), scheme, watched, coupled, by_lane).kernel()


class _Generator:
    def __init__(
        self, system: System, scheme: Scheme, trackers: Sequence[Tracker], coupled: bool, by_lane: Sequence[str]
    ) -> None:
        self._system, self._scheme, self._trackers = system, scheme, trackers
        self._moving, self._counted = scheme.moving(system), scheme.counted(system)
        self._jumps = jumps.Jumps(system, system.flows if scheme.flows == "fire" else (), self._moving, self._counted)
        self._transfers = Transfers(system, self._counted, self._moving)
        self._has_jumps = bool(self._jumps.channels)
        self._step = Step(system, self._has_jumps, coupled)
        self._has_own_pace = self._can_keep_own_pace()
        self._time = "0.0" if self._has_own_pace else "s[TIME]"  # to which each lane adds its own
        own_entries = map(name_of, strides.OWN_ENTRIES.values()) if self._has_own_pace else ()
        self._layout = Layout(system, [*by_lane, *own_entries])
        self._reserve_shared()
        self._queues = queues.Queues(system, [e.triggers[0] for e in system.events], True) if system.has_queue else None
        self._by_lane = self._layout.reserve(system.named[name].ref for name in by_lane)
        now = TIME + ELAPSED if self._has_jumps else TIME
        self._module = Module(self._layout, lambda expr: expr.xreplace({T: now}))
        if self._queues:
            self._module.keep(*self._queues.reserve(self._layout))

    def _can_keep_own_pace(self) -> bool:
        """Lanes keep together where something is drawn or checked for all of them once in each step."""
        is_shared = self._step.processes or self._transfers or self._leaping() or self._jumps.follow_time
        has_memory = self._system.delayed or self._system.has_queue
        return self._has_jumps and bool(self._moving) and not is_shared and not has_memory

    def _reserve_shared(self) -> None:
        """The rows that the runtime reads, in the order that `sdec.runtime.lanes` relies on."""
        system, layout = self._system, self._layout
        self._streams = tuple(map(layout.row, STREAMS))
        self._state = layout.reserve(quantity.ref for quantity in system.recorded)
        layout.reserve(beside("next", quantity) for quantity in system.recorded)
        layout.reserve([TIME if self._has_own_pace else Array("zero").ref, ELAPSED])
        self._book = layout.reserve([FAILED_AT, CAUSE, *(beside("hits", variable) for variable in system.variables)])
        self._last_state = layout.reserve([Array("last_state", shape=(1 + len(self._state),)).ref])
        layout.reserve(array.ref for signal in system.of_kind("input") for array in line_of(signal))
        delays.reserve_present(system, layout)
        self._tracked = layout.reserve(row for k in range(len(self._trackers)) for row in events.tracked(k))

    def kernel(self) -> Kernel:
        system, layout = self._system, self._layout
        driver = _driver(self._actions(), self._has_own_pace, bool(system.delayed))
        self._module.entry_point("Takes each block of paths through the schedule.", driver)
        flags = [
            Flag(layout.row(channel.flag(kind)), kind, channel.span)
            for channel in (*self._jumps.channels, *self._leaping())
            for kind in ("blocked", "negative")
            if name_of(channel.flag(kind)) in layout.offsets
        ]
        plain = [k for k, event in enumerate(system.events) if event.kind == "when" and not self._queues]
        presets = [(layout.row(events.was_true(k)), 1.0) for k in plain]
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

    def _admit(self, later: str = "") -> Line:
        """`later` is added to the time of a failure."""
        count, first = sum(variable.size for variable in self._system.variables), self._system.variables[0]
        floors = Array("floors", shape=(count,), place=PER_RUN).ref
        times = f"{self._time}, {self._time}{later}"
        template = f"admit(w, {{}}, {{}}, {count}, {len(self._state)}, offset(p, {{}}), p[{{}}], {{}}, {times}, n)"
        return line(template, first.ref, beside("next", first), floors, POLICY, FAILED_AT)

    def _record(self, first: Expr) -> Line:
        count = len(self._state)
        return line(
            f"record(w, {{}}, {count}, offset(out, int(s[ARGUMENT]) * {count} * stride + first), stride, live)", first
        )

    def _in_next(self, expr: Expr) -> Expr:
        names = {variable.name for variable in self._system.variables}
        return rewrite(expr, names, lambda target: beside_entry("next", target, self._system))

    def _actions(self) -> _Actions:
        """What the kernel does for each kind of schedule row. `more` counts the steps that follow the row's own."""
        system, first = self._system, self._system.variables[0]
        copy = [assign(beside("next", variable), variable.ref) for variable in system.variables]
        settle = self._settle(copy)
        move: list[Statement] = list(self._scheme.move(self._step)) if self._moving else []
        if self._has_jumps:
            move = self._rounds(move, settle)
        timed = events.timed(system, self._in_next, self._counted)
        draw = [*self._step.draw(self._layout), *self._transfers.begin(self._step.increments())]
        peek = (
            [*self._interpolate(), self._record(beside("next", first))] if self._moving else [self._record(first.ref)]
        )
        remember = self._remember()
        settled = [*settle, *remember] if any(event.kind == "when" for event in system.events) else settle
        start, arrive = wind_clocks() if self._has_jumps else [], [*remember, *settled]
        if self._queues:
            start.append(assign(queues.TOLERANCE, RESOLUTION))
        if queues.has_priorities(system):
            arrive, draw = [queues.at_instant(), *arrive], [*queues.just_after(settle), *remember, *draw]
        return {
            "action == START": start,
            "action == SETTLE or more": arrive,
            "action == EVENT": [*copy, *timed, self._admit(), *remember, *settled] if timed else [],
            "action == SAVE": [self._record(first.ref)],
            "action == DRAW or more": draw,
            "action >= PEEK": [
                *move,
                Nested(line("if action == STEP:"), self._finish_step()),
                Nested(line("else:"), peek),
            ],
        }

    def _remember(self) -> list[Statement]:
        if not self._system.delayed:
            return []
        body = delays.remembering(self._system)
        return [self._module.routine("keep_history", "Remembers the state, and reads the delayed values.", body)]

    def _finish_step(self) -> list[Statement]:
        admit = self._admit(" + s[LENGTH]")
        statements: list[Statement] = [self._jumps.run_clock_down(), assign(ELAPSED, 0)] if self._has_jumps else []
        if self._moving:
            statements += [*self._step.when_taken, admit]
        if self._transfers:
            statements += [*self._transfers.finish(), admit]
        if leap := self._scheme.leap(self._system):
            statements += [*leap, admit]
        return statements

    def _settle(self, copy: Sequence[Statement]) -> list[Statement]:
        track = events.track(self._trackers)
        fire = self._queues.in_lanes if self._queues else partial(events.triggered, self._system)
        triggered = fire(self._in_next, self._counted, copy, self._admit())
        body = [*track, *triggered, *(track if triggered else [])]
        return [self._module.routine("settle", "Fires `when` events, and tracks outcomes.", body)] if body else []

    def _rounds(self, move: list[Statement], settle: list[Statement]) -> list[Statement]:
        if move:
            move = [self._module.routine("move", "Proposes the state at the end of a part of a step.", move)]
        sizes, first = f"{len(self._system.variable_names)}, {len(self._state)}", self._system.variables[0]
        keep = line(f"keep_last_state(w, {{}}, {sizes}, {{}}, {self._time}, n)", first.ref, FAILED_AT)
        leans = self._scheme.weak_order == 2
        rounds = Rounds(self._jumps, self._step, self._layout, move, self._admit(), settle, keep, leans)
        return rounds.in_stride() if self._has_own_pace else rounds.in_step()

    def _interpolate(self) -> list[Statement]:
        share = (UNTIL - ELAPSED) / (LENGTH - ELAPSED) if self._has_jumps else UNTIL / LENGTH
        statements: list[Statement] = [assign(beside("next", q), q.ref) for q in self._system.switched]
        for q in self._system.delayed:
            statements.append(assign(beside("next", q), q.ref + beside("rise", q) * UNTIL))
        for x in self._system.variables:
            later = beside("next", x)
            later = Where(later < FLOOR, 0, later) if x.kind == "compartment" else later
            statements.append(assign(beside("next", x), x.ref + share * (later - x.ref)))
        return statements


def _driver(actions: _Actions, has_own_pace: bool, has_history: bool) -> list[Statement]:
    act: list[Statement] = [
        *(Nested(line(f"if {test}:"), body) for test, body in actions.items() if body),
        Nested(line("if cancelled(control):"), [line("return")]),
    ]
    each_row: list[Statement] = [line("s = offset(schedule, row * width)"), line("action = s[ACTION]")]
    if has_own_pace:
        each_row += [line("more = 0"), *strides.begin_row(), *act]
    else:
        following = line("s = following_step(s, offset(control, OWN_ROW), p[{}], p[{}])", GRID_START, GRID_STEP)
        each_step = [Nested(line("if more:"), [following]), *act]
        each_row.append(Nested(line("for more in range(1 + int(s[MORE_STEPS])):"), each_step))
    each_row.append(line("control[PROGRESS] = first * rows + live * (row + 1)"))
    block = line("w = offset(work, first * WORK_ROWS)")
    if has_history:
        block = line("w = offset(work, first * (WORK_ROWS + int(p[{}])))", delays.HISTORY_ROWS)
    each_block: list[Statement] = [
        block,
        line("live = min(LANES, paths - first)"),
        line("n = whole_vectors(live)"),
        Nested(line("for row in range(rows):"), each_row),
    ]
    return [
        line("paths, stride = int(control[PATHS]), int(control[OUTPUT_STRIDE])"),
        line("rows, width = int(control[SCHEDULE_ROWS]), int(control[SCHEDULE_WIDTH])"),
        Nested(line("for first in range(0, paths, LANES):"), each_block),
    ]
