"""The loop that fires the jumps of a step. `jumps` has the statements of one round."""

from dataclasses import dataclass

from sdec.compiler.codegen import strides
from sdec.compiler.codegen.counts import FRACTION
from sdec.compiler.codegen.failures import HALTED
from sdec.compiler.codegen.jumps import CLOCK, FIRING, NEW_CLOCK, PICK, Jumps, variate
from sdec.compiler.codegen.layout import Layout
from sdec.compiler.codegen.statements import Array, Line, Loop, Nested, Statement, Where, assign, beside, line
from sdec.compiler.codegen.streams import JUMPS, draw_uniform
from sdec.compiler.codegen.strides import PASSING
from sdec.compiler.codegen.wiener import Step
from sdec.compiler.indexed import Ref

_GOING = Array("going").ref


def wind_clocks() -> list[Statement]:
    return [assign(FIRING, 1), line("clock_and_pick(w, {}, {}, {}, {}, n)", JUMPS, CLOCK, PICK, FIRING)]


@dataclass(frozen=True)
class Rounds:
    """`move` proposes the state at the end of a part of a step, and `admit` takes a proposal. `settle` follows each
    change of the state, and `keep_last_state` each failure. With `leans`, the bridge to a jump follows its rate."""

    jumps: Jumps
    step: Step
    layout: Layout
    move: list[Statement]
    admit: Line
    settle: list[Statement]
    keep_last_state: Line
    leans: bool

    def in_step(self) -> list[Statement]:
        """Fires the jumps that come before UNTIL, and then proposes the state at the end of the step."""
        to_jump: list[Statement] = []
        if self.move:
            lean = self.jumps.lean if self.leans and self.jumps.follow_motion else None
            to_jump = [*self.step.take_until_jump(self.layout, lean), *self.move, *self._only(FIRING), self.admit]
        return self._loop([], FIRING, [*self._draws(), *to_jump, *self._fire()])

    def in_stride(self) -> list[Statement]:
        """The same, but each lane first goes through all the steps that the row has before its last."""
        choose = [strides.choose_passing(self.jumps.is_through), assign(_GOING, FIRING + PASSING)]
        go: list[Statement] = [self.step.take_until_jump_or_end(PASSING), *self.move, *self._only(_GOING)]
        go += [self.jumps.run_clock_down(PASSING > 0), *strides.pass_on(), self.admit]
        fire = [line("outer, outer_lanes = w, n"), _NARROW, *self._draws(), *self._fire()]
        go += [_find_busy(FIRING), Nested(line("if busy != 0:"), [*fire, line("w, n = outer, outer_lanes")])]
        return self._loop(choose, _GOING, go)

    def _loop(self, choose: list[Loop], busy: Ref, act: list[Statement]) -> list[Statement]:
        """Each round leaves out the vectors at either end in which no lane is `busy` any more. Where nothing moves
        between jumps, rounds are too cheap and too many for that to pay."""
        narrow = [_NARROW] if self.move else []
        to_end = [*self.step.take_rest(), *self.move] if self.move else []
        aim = [*(to_end if self.jumps.follow_motion else []), *self.jumps.aim(), *choose]
        done = Nested(line("if busy == 0 or cancelled(control):"), [line("break")])
        return [
            line("block, lanes = w, n"),
            Nested(line("while True:"), [*aim, _find_busy(busy), done, *narrow, *act, *self.settle]),
            line("w, n = block, lanes"),
            *self.jumps.check(),
            self.keep_last_state,
            Nested(line("if any_lane(w, {}, n):", HALTED), [line("control[CANCEL] = 1")]),
            *([] if self.jumps.follow_motion else to_end),
        ]

    def _draws(self) -> list[Line]:
        draws = [line("clock_and_pick(w, {}, {}, {}, {}, n)", JUMPS, NEW_CLOCK, PICK, FIRING)]
        for size in self.step.system.of_kind("random"):
            if size.value.gaussian:
                draws.append(line("normals_where(w, {}, {}, 1, {}, n)", JUMPS, variate(size), FIRING))
            else:
                draws.append(draw_uniform(variate(size), FIRING))
        if self.jumps.needs_fraction:
            draws.append(draw_uniform(FRACTION, FIRING))
        return draws

    def _only(self, mask: Ref) -> list[Loop]:
        """The other lanes stay where they are."""
        variables = self.step.system.variables
        return [assign(beside("next", x), Where(mask > 0, beside("next", x), x.ref)) for x in variables]

    def _fire(self) -> list[Statement]:
        if self.step.system.driven_by("poisson"):
            return [*self.jumps.fire("next"), self.admit]
        return list(self.jumps.fire(""))


_NARROW = line("w, n = offset(w, first_busy(busy)), end_of_busy(busy) - first_busy(busy)")


def _find_busy(mask: Ref) -> Line:
    return line("busy = busy_lanes(w, {}, n)", mask)
