import math

import pytest
import sympy as sp
from helpers import assert_same

import sdec


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("8/4/2 - 1 - 1", -1),
        ("1.e1 + .5", 10.5),
        ("min(3, 1, 2) + max(1, 4) + abs(-2) + floor(-0.5)", 6),
        ("ln(exp(2)) + log(1) + sqrt(9) + tanh(0) + sin(0) + cos(pi)", 4),
        ("if(1 < X <= 2 and not X == 1 or X > 5, 7, 8)", 7),
        ("if(X != 2, 7, 8)", 8),
        ("1.0001^100000", math.pow(1.0001, 100000)),
        ("X(t)", 2),
    ],
)
def test_expressions(text, value):
    assert sdec.parse("state X = 2").value(text) == pytest.approx(value, rel=1e-10)


def test_numbers_are_exact():
    assert sdec.parse("state X = 2").expr("0.1 + 0.2 - 3e-1") == 0


@pytest.mark.parametrize(
    "name",
    ["S", "E", "N", "gamma", "lambda", "pi", "np", "time", "state", "β", "σ₁", "w'_p", "in", "for", "not", "step", "to"]
    + ["exp", "if", "sum", "w", "l", "p", "LANES", "__import__", "delta", "model", "at", "path", "index"],
)
def test_any_word_can_be_a_name(name):
    as_parameter = sdec.parse(f"param {name} = 2\ncompartment Q = 3\nQ -> @ {name}*Q\ntime 0 to 1")
    as_variable = sdec.parse(f"param k = 2\ncompartment {name} = 3\nout: {name} -> @ k*{name}\ntime 0 to 1")
    assert as_parameter.simulate()["Q"][0, -1] == pytest.approx(3 * math.exp(-2))
    assert as_variable.simulate()[name][0, -1] == pytest.approx(3 * math.exp(-2))


def test_statements_come_in_any_order_and_continue_over_lines():
    m = sdec.parse(
        """
        contact:
            S + I -> 2 I @ (beta   # a comment, with "quotes" and a ( bracket
               *S) *
               I/N
        let N = S + I
        compartment S = 10 - I,
            I = 1 "a # in a description"
        param beta = 2*delta,
            delta = 0.25
        """
    )
    assert m.states == ("S", "I")
    assert_same(m, m.drift[1], "beta*S*I/(S + I)")
    assert m.value(m.drift[0]) == pytest.approx(-0.45)


def test_derived_values_follow_until_they_are_set_and_models_never_change():
    m = sdec.parse("param a = 1, b = 2*a\ncompartment X = b + 1\nscenario s: a = 3*a, X = 0")
    assert m.with_values(a=5).initial == {"X": 11}
    assert m.with_values({"b": 7}).with_values(a=5).parameters == {"a": 5, "b": 7}
    assert m.with_values(b="a + 1/2").value("X") == 2.5
    assert m.scenario("s").value("b + X") == 6
    assert m.parameters == {"a": 1, "b": 2}


def test_ranges():
    m = sdec.parse(
        "param a = 1, c = -1, p = 0.7 in (0, 1], q = 0.3, rest = 1 - p - q, s = 0 in (-inf, inf)\nstate X = -1"
    )
    assert m.with_values(c=-5, s=-5, X=-9).value("rest") == 0
    for values in ({"a": -1}, {"p": 0}, {"p": 1.1}, {"q": 0.5}):
        with pytest.raises(sdec.ModelError, match="outside its range"):
            m.with_values(values)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bta": 1}, "did you mean `beta`"),
        ({"beta": math.nan}, "not a finite number"),
        ({"beta": [1, 2]}, "one number"),
        ({"beta": object()}, "must be a number"),
        ({"beta": "gamma", "gamma": "beta"}, "depends on itself"),
        ({"B": 1}, "Wiener"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(sdec.Error, match=message):
        sdec.load("sis").with_values(values)


def test_foreign_symbols_are_matched_by_name():
    assert sdec.load("sis").value(sp.Symbol("beta") * sp.Symbol("N", positive=True)) == 50


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("-", "\u2212").replace(" = ", "\u00a0=\u2009").replace("*", "\u00d7").encode(),
        lambda text: text.replace("->", "→").replace('"Café"', "“Café”").encode(),
    ],
)
def test_files_as_people_save_them(save, tmp_path):
    text = 'model m "Café"\nparam a = 1e-1\ncompartment X = 3 - 1\nX -> @ a*X\n'
    (tmp_path / "m.sde").write_bytes(save(text))
    m = sdec.load(tmp_path / "m.sde")
    assert (m.title, m.value(m.drift[0]), m.warnings) == ("Café", -0.2, ())


@pytest.mark.parametrize("method", ["ode", "euler"])
def test_each_function_has_its_usual_value_in_constants_and_along_a_path(method):
    x = 0.3
    names = "expm1 log1p log10 log2 tan asin acos atan sinh cosh"
    wanted = {f"{name}(#)": getattr(math, name)(x) for name in names.split()}
    wanted |= {
        "ceil(#)": 1,
        "round(# + 2.2)": 3,
        "round(-#)": 0,
        "sign(-#)": -1,
        "mod(# - 8, 7)": 6.3,
        "pow(#, 3)": x**3,
    }
    wanted |= {"logit(#)": math.log(3 / 7), "logistic(#)": 1 / (1 + math.exp(-x))}
    lines = [f"state c{k} = {text.replace('#', '0.3')}, y{k} = 0" for k, text in enumerate(wanted)]
    lines += [f"dy{k}/dt = {text.replace('#', 'x')}" for k, text in enumerate(wanted)]
    run = sdec.parse("\n".join(["state x = 0.3", *lines])).simulate(1, method=method)
    for name in "cy":
        assert [run[f"{name}{k}"][0, -1] for k in range(len(wanted))] == pytest.approx(list(wanted.values()))


def test_a_declared_name_keeps_its_meaning_beside_a_function_of_that_name():
    m = sdec.parse("state round = 2, y = 0\ndy/dt = round(t)\nparam a = log10(1000)")
    assert m.simulate(1)["y"][0, -1] == pytest.approx(2) and m.parameters["a"] == 3
