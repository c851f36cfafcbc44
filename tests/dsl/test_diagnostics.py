import pickle

import pytest
from helpers import errors_of

import sdec
from sdec.dsl.catalogue import CATALOGUE


@pytest.mark.parametrize("code", CATALOGUE)
def test_each_example_draws_its_code_and_no_other_error(code, tmp_path):
    path = tmp_path / "example.sde"
    path.write_bytes(CATALOGUE[code].example.encode("cp1252"))
    (tmp_path / "ages.csv").write_text("group,n\nchildren,1\nadults,2\n")
    try:
        assert code in [warning.code for warning in sdec.load(path).warnings]
    except sdec.ModelError as error:
        assert {d.code for d in error.diagnostics if d.severity == "error"} == {code}


def test_a_message_has_the_place_the_line_a_caret_and_a_hint():
    (error,) = errors_of("param gamma = 1\ncompartment I = 1\nI -> @ gama*I")
    assert str(error).splitlines() == [
        "<model>:3:8: error[E008]: `gama` is not declared",
        " 3 | I -> @ gama*I",
        "   |        ^^^^",
        "   = hint: did you mean `gamma`?",
    ]


def test_all_errors_come_in_one_pass_and_none_follows_from_another():
    text = """compartment S = 1, I = -2
param a = (1 +
param b = c, c = b
param p = 2 in [0, 1]
S -> J @ a*b*xx + yy
wiener B
dI = a*dt + S*dB*dB
let z = 3 $ 4
-> S @ z
"""
    assert [(e.code, e.line) for e in errors_of(text)] == [
        *[("E020", 1), ("E003", 2), ("E012", 3), ("E020", 4), ("E008", 5), ("E008", 5), ("E008", 5)],
        ("E001", 8),
    ]


@pytest.mark.parametrize(
    ("statement", "code", "column"),
    [
        ("dX = -X*dt + 3", "E016", 14),
        ("dX = X*dt*dB", "E015", 6),
        ("dX = dB^2", "E015", 6),
        ("dX = exp(dB)", "E015", 6),
        ("dX = X/dt", "E015", 6),
        ("dX = B*dt", "E013", 6),
        ("dX = dX", "E013", 6),
        ("dY = dt", "E008", 1),
        ("X -> @ dB", "E013", 8),
        ("X -> @ X > 1", "E013", 8),
        ("X - X -> @ 1", "E001", 3),
        ("-> @ 1", "E001", 1),
        ("param q = t", "E013", 11),
        ("param q = log(-1)", "E021", 11),
        ("param q = (-8)^(1/3)", "E021", 12),
        ("param q = 1/(a - 1)", "E021", 7),
        ("param q = 1e999999999", "E007", 11),
        ("param q = exp(exp(exp(9)))", "E007", 15),
        ("param q = exp(9^9*log(9))", "E007", 11),
        ("let q = (2*X)^(9^9)", "E007", 10),
        ("let q = " + "-" * 500 + "1", "E005", 408),
        ("let q = q + 1", "E012", 5),
        ("wiener dt", "E010", 8),
        ("scenario s: a = -1", "E020", 13),
        ("scenario s: a = 1, a = 2", "E009", 20),
        ("scenario s: B = 1", "E013", 13),
        ("time 5 to 1", "E020", 1),
        ("time 0 to 1 step 0", "E020", 1),
        ("correlate B, B = 0.5", "E019", 14),
        ("calculus leibniz", "E001", 10),
        ("infections bite", "E008", 12),
        ("perturb X by dB", "E013", 9),
        ("perturb a by 2", "E016", 14),
        ("assume X", "E013", 8),
    ],
)
def test_a_fault_is_named_at_its_place(statement, code, column):
    (error,) = errors_of(f"compartment X = 1\nparam a = 1\nwiener B\n{statement}")
    assert (error.code, error.line, error.column) == (code, 4, column)


def test_lets_that_double_at_each_line_are_refused_quickly():
    lets = "".join(f"let a{k + 1} = sin(a{k}) + cos(a{k})\n" for k in range(60))
    assert [e.code for e in errors_of(f"state X = 1\nlet a0 = X\n{lets}dX/dt = a60")] == ["E005"]


def test_a_product_of_two_perturbed_parameters_is_refused():
    text = "compartment X = 1\nparam a = 1, b = 2\nwiener A, B\nX -> @ a*b*X\nperturb a by dA\nperturb b by dB"
    assert {e.code for e in errors_of(text)} == {"E018"}


def test_an_error_survives_pickling_and_keeps_control_characters_off_the_terminal():
    with pytest.raises(sdec.ModelError) as caught:
        sdec.parse("state X = \x1b[2J]")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.code, copy.line, copy.column) == ("E001", 1, 11)
    assert "\x1b" not in str(copy)
    assert isinstance(copy, sdec.Error)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("dI = [I - 1]*dt", "round brackets"),
        ("dI(t) = I*dt", "dI/dt"),
        ("I' = I", "dI/dt"),
        ("dI/dt = I²", "`I^2`"),
        ("dI/dt = e^(-I)", "exp("),
        ("dI = I∘dB", "stratonovich"),
    ],
)
def test_notation_from_papers_gets_a_hint(line, hint):
    assert hint in errors_of(f"compartment I = 1\nwiener B\n{line}")[0].hint
