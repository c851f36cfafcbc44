"""What the solver remembers between steps. Python fills it in, and the compiled code reads and writes its fields."""

import ctypes

from sdec.runtime.protocol import Memory
from sdec.runtime.scalar import with_annotated_fields

# What the compiled loop says when it returns.
WORKING, FINISHED, WANTS_JACOBIAN, WANTS_MEMORY = range(4)

# Why a solution stopped early. Its culprit is a variable for the first three, an event for two, and then a probe.
NOT_FINITE, BELOW_ZERO, STUCK, CASCADE, CROWDED, CHATTER, AMBIGUOUS, POLE = range(8)
FAILURE_TIME, FAILURE_CAUSE, FAILURE_CULPRIT = range(3)

TOLERANCE = 1e-10
ROUNDING = 64 * 2.0**-53  # what rounding can add up to over a step, relative to the numbers that are rounded
DENSE_TERMS = 7
PIECE_HEAD = 4  # the numbers before the curves, in a piece of the history
MOST_SLIDING = 512


@with_annotated_fields
class Solver(ctypes.Structure):
    """Arrays have an entry for each variable, unless a comment says otherwise."""

    # The problem.
    model_address: int
    has_jacobian: int
    size: int  # variables
    recorded: int  # variables, the parameters that each path has for itself, and delayed values
    probes: int
    switches: int  # the first probes
    events: int
    conditions: int  # the events', and then those whose first passage is tracked
    has_queue: int  # whether the kernel itself chooses which `when` fires
    policy: int
    floors: Memory
    kind: Memory  # of each probe
    guide: Memory  # for a switch that does not change its own gap's rate, the probe that is that rate; or -1
    guarded: Memory  # for a switch between empty and not empty, its compartment; or -1

    # Its times.
    stops: int
    contexts: Memory  # a schedule row for each stop
    width: int
    timed_events: Memory  # pairs of a stop and an event's number, in order, and ending with a stop that never comes
    outputs: Memory  # ending with infinity
    slots: int
    span: float
    end: float
    resolution: float  # times closer than this are one time

    # The sets of values, and where their results go.
    members: int
    all_arguments: Memory
    argument_count: int
    all_starts: Memory
    all_outputs: Memory
    all_reports: Memory
    report_size: int  # the first part of `scratch`
    scratch: Memory
    fresh_scratch: Memory
    scratch_size: int

    # The coefficients of the methods.
    nodes: Memory
    coupling: Memory
    estimators: Memory
    dense: Memory
    radau_nodes: Memory
    radau_slopes: Memory
    radau_eigenvalues: Memory
    radau_into: Memory
    radau_back: Memory
    radau_dense: Memory

    # The model's kernel: its three arrays, and the parts of `work` that it shares.
    work: Memory
    arguments: Memory
    row: Memory
    x: Memory
    slope: Memory
    rounding: Memory
    velocity: Memory  # these two have an entry for all that is recorded
    doubt: Memory
    clipping: Memory  # these two are one number each
    trace: Memory
    level: Memory  # these four have an entry for each probe
    value: Memory
    rate: Memory
    band: Memory
    truth: Memory  # of each condition
    phase: Memory  # these five are one number each, for a kernel with a queue
    tolerance: Memory
    chosen: Memory
    next_due: Memory
    crowded: Memory

    # What is reported.
    failure: Memory
    last_state: Memory  # the time, and the recorded values, at which the model gave no number
    hits: Memory
    peak_time: Memory  # for each probe
    peak_height: Memory
    first_true: Memory  # for each condition

    # Where the solution is.
    status: int
    member: int
    stop: int
    next_event: int
    slot: int
    elapsed: float  # since the stop, so that a step keeps its digits at any origin of time
    y: Memory
    y_slope: Memory
    least: Memory  # the size down to which a variable keeps its relative accuracy
    unrisen: float  # that size, for a variable that has not fallen below it
    is_below: Memory
    is_unsettled: int
    has_failed: int

    # The step.
    h: float
    next_h: float
    error: float
    reached: float  # the share of the step that holds
    was_rejected: int
    broken: int  # a variable whose slope was not finite in this attempt, or -1
    last_broken: int
    attempts: int
    time_at_check: float
    y_new: Memory
    weight: Memory  # the error that is allowed
    stages: Memory
    curve: Memory  # DENSE_TERMS vectors

    # Stiffness.
    is_stiff: int
    votes: int  # for changing to the other method
    is_jacobian_fresh: int
    wants_jacobian: int
    factored_h: float
    curve_h: float  # the length of the implicit step that ended here, or 0
    damping: Memory
    jacobian: Memory
    factors: Memory
    pivots: Memory

    # Delays: see `past`.
    delays: int  # the last of what is recorded
    sources: Memory  # these four have an entry for each; this is the place in `x` of what it delays
    lags: Memory
    cursor: Memory
    next_young: Memory
    longest_step: float
    history: Memory
    history_room: int
    pieces: int
    age: int  # of the next piece
    next_echo: float

    # Switches.
    contact: Memory  # for each probe: how far above its surface a switch was found to touch it
    held_level: Memory
    side: Memory
    heading: Memory
    flips_left: Memory
    sliding_level: Memory  # the surface that a switch slides along, or infinity
    closed_side: Memory  # the side of it, 1 or -1, that does what the model does on the surface itself
    was_true: Memory  # for each event
    culprit: int  # the switch that moved last
    trips: int
    time_at_trips: float
    sliders: int
    slider: Memory  # these three have an entry for each switch that slides
    normal: Memory
    share: Memory
    base_slope: Memory
    extra_slopes: Memory
    share_matrix: Memory
