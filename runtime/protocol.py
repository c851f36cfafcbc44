"""What a kernel and the code that drives it agree on. Generated source refers to these by name.

A kernel is called as `kernel(work, p, schedule, out, control)`, all pointers to float64. It takes each block of LANES
paths through every row of the schedule.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

Native = Callable[[int, int, int, int, int], None]  # a kernel as Python calls it, with the addresses of the arrays
Memory: TypeAlias = Any  # a pointer to float64, as compiled code sees it

LANES = 64
STREAM_ROWS = 7

# The columns of a schedule row. Each input's level and slope follow from column INPUTS on.
ACTION, ARGUMENT, TIME, LENGTH, ROOT_LENGTH, INSIDE, UNTIL, MORE_STEPS, INPUTS = range(9)

# The actions, in the order in which they come within one step.
START = 0  # once, before anything else
SETTLE = 1  # fire `when` events and update what is tracked
EVENT = 2  # apply the timed event ARGUMENT, and settle
SAVE = 3  # record the state in the output slot ARGUMENT
DRAW = 4  # draw the step's noise
PEEK = 5  # record the state UNTIL into the step, without disturbing the path
STEP = 6  # finish the step, which ends at the knot ARGUMENT of the grid if MORE_STEPS plain ones are to follow

# The kernel of `ode` has one lane. It takes one row, whose time is TIME + UNTIL, and has these actions besides EVENT.
DERIVATIVE = 7  # the slope
JACOBIAN = 8  # the slope's derivative along `velocity`
MAGNITUDE = 9  # what the rounding in each slope is relative to
PROBE = 10  # each probe's value, and its rate along `velocity`
BAND = 11  # what the error in each probe is relative to, if those in the variables are relative to `doubt`
CONDITIONS = 12  # whether each event's condition holds, and each that is tracked
TAKE_TURN = 13  # queue the events whose conditions have turned true, and choose one that is due

# A probe is an expression that `ode` follows along each step. The first two kinds are the gaps of switches.
COMPARISON = 0
FLOOR_SWITCH = 1
LANDMARK = 2  # a pulse or a kink may lie where it is 0, or where it turns
DIVISOR = 3  # a landmark that must not pass through 0
PHASE = 4  # the argument of a sine
PEAK = 5

MOST_CASCADES = 100  # of events that set each other off at one time

# The `phase` of a kernel whose events have priorities. At a knot it reads conditions on `t` twice, around the outputs.
BETWEEN_KNOTS, AT_INSTANT, JUST_AFTER = range(3)

# The entries of `control`. The kernel writes PROGRESS, and stops when it sees CANCEL. From OWN_ROW on it has room for a
# row that it makes itself.
PATHS, SCHEDULE_ROWS, SCHEDULE_WIDTH, OUTPUT_STRIDE, PROGRESS, CANCEL, OWN_ROW = range(7)

# What becomes of a compartment below zero.
POLICIES = CLIP, ALLOW, ERROR = range(3)

# Why a path failed. From 0 up, the number of the variable that is not finite; from NEGATIVE down, one that is negative.
BAD_RATE, ENDLESS_EVENTS, TOO_MANY_WAITING, NEGATIVE = -1, -2, -3, -4
TOO_MANY_EVENTS, BROKEN_BOUND = -(2**30), -(2**30) - 1  # these two end the whole run
