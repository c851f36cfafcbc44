"""What a kernel and the code that drives it agree on. Generated source refers to these by name.

A kernel is called as `kernel(work, p, schedule, out, control)`, all pointers to float64. It takes each block of LANES
paths through every row of the schedule.
"""

LANES = 64
STREAM_ROWS = 7

# The columns of a schedule row. Each input's level and slope follow from column INPUTS on.
ACTION, ARGUMENT, TIME, LENGTH, ROOT_LENGTH, INSIDE, UNTIL, INPUTS = range(8)

# The actions, in the order in which they come within one step.
START = 0  # once, before anything else
SETTLE = 1  # fire `when` events and update what is tracked
EVENT = 2  # apply the timed event ARGUMENT, and settle
SAVE = 3  # record the state in the output slot ARGUMENT
DRAW = 4  # draw the step's noise
PEEK = 5  # record the state UNTIL into the step, without disturbing the path
STEP = 6  # finish the step
DERIVATIVE = 7  # for `ode` only

# The entries of `control`. The kernel writes PROGRESS, and stops when it sees CANCEL.
PATHS, SCHEDULE_ROWS, SCHEDULE_WIDTH, OUTPUT_STRIDE, PROGRESS, CANCEL = range(6)

# What becomes of a compartment below zero.
POLICIES = CLIP, ALLOW, ERROR = range(3)

# Why a path failed. From 0 up, the number of the variable that is not finite; from NEGATIVE down, one that is negative.
BAD_RATE, ENDLESS_EVENTS, STALLED, NEGATIVE = -1, -2, -3, -4
