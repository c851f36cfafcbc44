"""The random streams of a path. Each use has its own, so that adding one leaves the numbers of the others alone."""

from sdec.compiler.codegen.statements import Array, Line, line
from sdec.compiler.indexed import Ref

_STREAM_ROWS = 7  # as in `sdec.runtime.protocol`, which the compiler does not import
NOISE, JUMPS, LEAPS = STREAMS = tuple(
    Array(f"{use}_stream", shape=(_STREAM_ROWS,)).ref for use in ("noise", "jump", "leap")
)


def draw_uniform(target: Ref, mask: Ref) -> Line:
    """From the stream of the jumps, in the lanes where `mask` is positive."""
    return line("clock_and_pick(w, {}, {}, {}, {}, n)", JUMPS, Array("unused_clock").ref, target, mask)
