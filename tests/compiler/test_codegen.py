import platform
import re

import numpy as np
import pytest

import sdec
from sdec.runtime import native
from sdec.simulation.execution import kernel_source
from sdec.simulation.jobs import kernel_for

EXPRESSIONS = [
    "a*X^3/Y^2 - 1/(a + X) - X*Y/a",
    "X^a + a^Y + X^(3/2) + Y^(-1/2) + (X + Y)^20/1e9",
    "exp(-X*a) + log(X + Y) + sin(X)*cos(a*Y) - tanh(X - Y)",
    "abs(X - Y) + min(X, Y, a) - max(X, 2*Y) + floor(49*X/49) + floor(-Y)",
    "if(X > Y or not (a < 1 and Y < 9), X, -Y) + if(if(X > 1, X, Y) > 1.2, 1, 0)",
    "-(X - a)*(-Y - 1)/(-2) - -X + pi*t",
]


@pytest.mark.parametrize("method", ["euler", "milstein"])
def test_one_step_of_a_kernel_equals_the_expression(method):
    names = [f"Z{k}" for k in range(len(EXPRESSIONS))]
    text = "param a = 0.7\nstate X = 1, Y = 1.3\n" + "".join(
        f"state {name} = 0\nd{name}/dt = {expr}\n" for name, expr in zip(names, EXPRESSIONS, strict=True)
    )
    for x in (1, 2.5, 0.2):
        m = sdec.parse(text + "time 2 to 3 step 1").with_values(X=x)
        run = m.simulate(method=method)
        assert [run[name][0, -1] for name in names] == pytest.approx([m.value(e) for e in EXPRESSIONS], rel=1e-13)


def test_the_source_holds_no_value_and_of_the_models_text_only_its_names():
    m = sdec.parse('model zork "zork"\nparam β = 0.123 "zork"\ncompartment Hosts = 456\nzork: Hosts -> @ β*Hosts')
    for method in ("ode", "euler", "ssa", "tau", "cle", "log"):
        source = kernel_source(m._system, method)
        assert not re.search("zork|123|456|β", source) and "P__beta" in source and "X__Hosts" in source


@pytest.mark.parametrize("method", ["ode", "euler", "tau"])
def test_names_that_look_alike_in_code_stay_apart(method):
    names = ["β", "beta", "beta_2", "beta__2", "STREAM", "w", "l", "LANES", "é", "ü", "x" * 30 + "1", "x" * 30 + "2"]
    lines = [f"compartment {name} = {1000 * k}\n{name} -> @ 0*{name} + 1e-9" for k, name in enumerate(names, 1)]
    run = sdec.parse("\n".join(lines)).simulate(t_end=1, dt=0.5, method=method, seed=1)
    assert [run[name][0, -1] for name in names] == pytest.approx([1000 * k for k in range(1, len(names) + 1)])


@pytest.mark.parametrize("model", ["reservoir", "usa_poisson"])
def test_the_source_is_the_same_under_any_hash_seed(model, cli):
    assert len({cli("show", model, "--code", PYTHONHASHSEED=seed).stdout for seed in "012"}) == 1


def test_changing_values_never_compiles(monkeypatch):
    m = sdec.load("sis")
    first = m.simulate(t_end=0.1, seed=1)
    monkeypatch.setattr(native, "_link", lambda source: pytest.fail("compiled again"))
    other = sdec.load("sis").scenario("loud").with_values(N=90, I=3)
    second = other.simulate(t_end=0.2, dt=0.002, every=0.013, seed=2, paths=70, negative="allow")
    assert not np.array_equal(first["I"][0, -1], second["I"][0, -1])


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the check reads x86-64 vector code")
@pytest.mark.parametrize(
    ("model", "method"),
    [
        ("pakistan_seiar", "milstein"),
        ("pakistan_seiar", "log"),
        ("two_group", "milstein"),
        ("sir", "ssa"),
        ("sir", "cle"),
    ]
    + [("usa_poisson", "euler")],
)
def test_every_loop_over_lanes_is_vectorised(model, method):
    source = kernel_for(sdec.load(model)._system, method).source
    code = str(native.optimised_ir(source))
    assert "for l in vectors(n)" in source and "for l in range" not in source
    assert re.search(r"fdiv <\d+ x double>", code)
