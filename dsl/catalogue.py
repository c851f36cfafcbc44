"""Every diagnostic code. `sdec explain` and docs/errors.md are both written from this table, and a test runs each
example. A code keeps its meaning for good."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """`example` draws the diagnostic. Where it is too long to print, `shown` stands in for it."""

    title: str
    explanation: str
    example: str
    shown: str = ""

    @property
    def printed(self) -> str:
        return self.shown or self.example


_X = "compartment X = 1\n"
_AGE = "index age = young, old\n"

CATALOGUE: dict[str, Entry] = {
    "E001": Entry(
        "Syntax error",
        "The statement does not follow the grammar. Products need a `*`, and items in a list need commas. "
        "`sdec check --fix` corrects the common slips that have one reading.",
        _X + "X -> @ 2 X",
    ),
    "E002": Entry(
        "Unknown statement",
        "A statement starts with a keyword such as `param`, is a flow with `->`, or is an equation `dX = ...`.",
        _X + "parm a = 1",
    ),
    "E003": Entry("Unbalanced bracket", "Every `(` and `[` needs its partner.", _X + "X -> @ 2*(X + 1"),
    "E004": Entry(
        "Text too large",
        'A model may hold 1 MB of text. Use strata for repeated parts, and `table("file.csv")` for data.',
        "#" * 1_000_001,
        "# ... more than a million bytes ...",
    ),
    "E005": Entry(
        "Expression too deep or too large",
        "An expression may nest 100 deep, and may have 100,000 parts once every `let` in it is written out.",
        "state X = " + "(" * 101 + "1" + ")" * 101,
        "state X = ((( ... 101 brackets ... 1 ... )))",
    ),
    "E006": Entry(
        "Model too large",
        "A model may have 10,000 state variables, and 25 million entries in one array or one repeated statement. "
        "A regime may have 30 members.",
        "index patch = 1..6000\ncompartment S[patch] = 1, I[patch] = 0",
    ),
    "E007": Entry(
        "Constant too large",
        "Numbers are exact fractions, and must also fit a 64-bit float: up to about 1e308.",
        "state X = 9^9^9",
    ),
    "E008": Entry(
        "Undeclared name",
        "Every name is declared, anywhere in the file, so that a misspelling cannot become a new quantity.",
        _X + "param gamma = 1\nX -> @ gama*X",
    ),
    "E009": Entry(
        "Declared twice",
        "A name has one declaration, a variable has one `dX =` equation, a switch has one rate, and `model`, `time`, "
        "`calculus` and `lyapunov` appear once.",
        _X + "param a = 1\nparam a = 2",
    ),
    "E010": Entry(
        "Reserved name", "`t` is time and `dt` its differential. Any other word is free.", _X + "param t = 1"
    ),
    "E011": Entry(
        "Name reads as a differential",
        "Beside a variable or process `I`, `dI` is its differential. Rename one of the two, for instance to `d_I`.",
        "compartment I = 1\nparam dI = 0.1",
    ),
    "E012": Entry(
        "Circular definition", "A value cannot depend on itself, even through others.", _X + "param a = b, b = 2*a"
    ),
    "E013": Entry(
        "Wrong kind of thing",
        "The name or value cannot be used here: a flow joins variables, a parameter cannot depend on the state or on "
        "time, and a condition is not a number (write `if(condition, 1, 0)`).",
        _X + "param a = 2*X",
    ),
    "E014": Entry(
        "Bad function call",
        "The name is no function, or it has the wrong number of arguments. Most functions take one. `mod` and `pow` "
        "take two, `min` and `max` two or more, and there are `if(condition, a, b)` and `sum(... for a in index)`.",
        _X + "X -> @ exp(X, 2)",
    ),
    "E015": Entry(
        "Not linear in the differentials",
        "Each term of an equation has one differential as a factor. Write `dt` for `dB*dB`; other products vanish.",
        _X + "wiener B\ndX = X*dB*dB",
    ),
    "E016": Entry(
        "Term with no differential",
        "Each term of `dX = ...` is multiplied by `dt` or by the differential of a process. For an ordinary "
        "differential equation write `dX/dt = ...`.",
        _X + "wiener B\ndX = -X + X*dB",
    ),
    "E017": Entry(
        "Equation for a variable that has flows",
        "`dX = ...` is the whole equation, so it would contradict the flows. `dX += ...` adds to them.",
        _X + "wiener B\nX -> @ X\ndX = X*dB",
    ),
    "E018": Entry(
        "Perturbation is not linear",
        "`perturb` replaces `a*dt` by `a*dt + noise`, which has a meaning only where the drift is linear in `a` and "
        "holds no product of two perturbed parameters. Perturb the rate itself, or make `a` a `state` with its own "
        "equation.",
        _X + "param period = 5\nX -> @ X/period\nwiener B\nperturb period by 0.1*dB",
    ),
    "E019": Entry(
        "Invalid correlation",
        "A correlation joins two different Wiener processes and lies in [-1, 1], and together the correlations form a "
        "positive semi-definite matrix.",
        "state X = 0\nwiener A, B, C\ndX = dA + dB + dC\ncorrelate A, B = 0.9\ncorrelate B, C = 0.9\n"
        "correlate A, C = -0.9",
    ),
    "E020": Entry(
        "Value out of range",
        "A compartment starts at 0 or above. A parameter stays within its range, which is [0, inf) unless its default "
        "is negative or `in [low, high]` says otherwise. A run ends after it starts, and steps and periods are "
        "positive.",
        _X + "param p = 1.5 in [0, 1]\nX -> @ p*X",
    ),
    "E021": Entry(
        "Not a real number",
        "The value divides by zero, or takes a root or logarithm outside its domain.",
        "state X = 1/0",
    ),
    "E022": Entry(
        "Bad subscript or shape",
        "A stratified name takes one subscript for each of its indices, each within that index, and a list of values "
        "has one entry for each member.",
        _AGE + "compartment S[age] = [600, 400, 100]",
    ),
    "E023": Entry(
        "Unreadable table",
        "The file is missing, or its rows and columns cannot be matched to what was declared without guessing.",
        _AGE + 'compartment S[age] = table("no such file.csv")',
    ),
    "E024": Entry("No variables", "A model needs at least one `compartment` or `state`.", "param a = 1"),
    "E025": Entry(
        "Bad switch",
        "A `switch` joins two different members of one `regime`. Where several regimes "
        "have those members, name the one that is meant: `switch season: dry -> wet @ rate`.",
        "regime season = dry, wet\nswitch dry -> dry @ 1",
    ),
    "E026": Entry(
        "Bad use of a regime",
        "A regime is in exactly one of its members. Compare it as in `season == wet`, and set it as in "
        "`season = wet`. As a subscript it picks a value to read, and not an entry to change.",
        "regime season = dry, wet\nswitch dry -> wet @ 1\nat 10: season[wet] = 1",
    ),
    "E027": Entry(
        "Bad date",
        "A date is written year-month-day, and needs a calendar. A `time` that starts at a date gives the model one. "
        "Failing that, dated tables do, if they all start on the same date.",
        _X + "at 2020-03-23: X = 0",
    ),
    "E028": Entry(
        "Bad delay",
        "A delayed value is written `I(t - tau)`. The delay is made of numbers and parameters, is not negative, and "
        "stays the same during a run.",
        _X + "X -> @ X(t - X)",
    ),
    "W001": Entry(
        "Declared and never used", "Often the sign of a term that was left out.", _X + "param mu = 0.1\nX -> @ X"
    ),
    "W002": Entry(
        "Negative rate",
        "A flow's rate or a process's intensity is negative at the initial values. A negative flow runs backwards "
        "under the differential methods, and never fires under `ssa` and `tau`.",
        _X + "param delta = 1.1\nX -> @ (1 - delta)*X",
    ),
    "W003": Entry(
        "A compartment can go negative",
        "A term still takes from the compartment when it is empty. Runs then follow the policy for negative values. "
        "A flow has its whole rate, so a rate per head is multiplied by its compartment: `I -> R @ gamma*I`. "
        "Otherwise make the term vanish at 0, or declare the variable as a `state`.",
        _X + "wiener B\ndX = 0.1*dB",
    ),
    "W004": Entry(
        "Condition holds for an instant only",
        "`t == 10` is true for no length of time, so it has no effect. Write `at 10: ...` for a sudden change, or "
        "`10 <= t and t < 11` for an interval.",
        _X + "-> X @ if(t == 10, 100, 0)",
    ),
    "W005": Entry(
        "Guessed encoding",
        "The file is neither UTF-8 nor UTF-16, and a name in it holds a byte whose meaning depends on the code page. "
        "It was read as Windows-1252. The example draws the warning when it is saved in that code page.",
        "compartment Gestärkt = 1\nGestärkt -> @ Gestärkt",
    ),
    "W006": Entry(
        "Perturbation does not reach here",
        "`perturb` acts on flows and `dt` terms. It does not act on an intensity, and does nothing if the parameter "
        "is in no flow or `dt` term.",
        _X + "param a = 1\npoisson M @ a\nwiener B\ndX = dM\nperturb a by 0.1*dB",
    ),
    "W007": Entry(
        "Stratonovich noise with a switch",
        "Where Stratonovich noise jumps as its own variable crosses a level, the Itô form has a push at that level "
        "alone. sdec leaves that push out, so runs and analyses are right only if the two sides meet there.",
        "calculus stratonovich\nstate X = 0\nwiener B\ndX = if(X > 0, 2, 1)*dB",
    ),
    "W008": Entry(
        "Table that could be read in another way",
        "The warning says how the table was read, and how to say otherwise. The example draws it if the rows of "
        "`ages.csv` are labelled `children` and `adults`. `sdec check` shows how each table was read.",
        _AGE + 'compartment S[age] = table("ages.csv")',
    ),
    "W009": Entry(
        "No common calendar",
        "Unless `time` starts at a date, each dated table counts its days from its own first date. If there is no such "
        "table either, a date in a formula is two subtractions. One that is not written year-month-day is always "
        "arithmetic.",
        _X + "-> X @ if(t > 2020-03-23, 1, 0)",
    ),
    "W010": Entry(
        "A declared `pi` in an angle",
        "Papers often call a rate of recruitment `pi`. Once it is declared, `pi` has that value everywhere, so "
        "`cos(2*pi*t/365)` no longer has a period of 365. Give the declared one another name.",
        _X + "param pi = 20\n-> X @ pi*(1 + cos(2*pi*t/365))",
    ),
    "W011": Entry(
        "Number as a journal prints it",
        "A raised point is read as `*` and a dash as `-`, so `0·35` is 0, `2.5×10−3` is 22, and the range `0.1–0.3` is "
        "-0.2. Write `0.35`, `2.5e-3`, or one value. Likewise `at 30-60` is the time -30, and "
        "`at 1,000` is two times.",
        _X + "X -> @ 0·35*X",
    ),
}


def manual() -> str:
    """docs/errors.md, which `python -m sdec.dsl.catalogue` prints."""
    opening = "`sdec check` reports all of a file's faults at once, and `sdec explain CODE` prints an entry."
    entries = (f"## {code}: {e.title}\n\n{e.explanation}\n\n```text\n{e.printed}\n```" for code, e in CATALOGUE.items())
    return "\n\n".join(["# Errors and warnings", opening, *entries])


if __name__ == "__main__":
    print(manual())
