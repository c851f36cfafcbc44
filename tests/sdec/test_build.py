import ast
import subprocess
import sys

import numpy as np
import pytest

import sdec
from sdec.loading.models import from_text
from sdec.simulation.planning import Request
from sdec.standalone.building import build

ALONE = """import runpy, sys
sys.modules.update(dict.fromkeys(["sdec", "sympy", "lark", "scipy"]))
sys.argv = ["sim.py", *sys.argv[1:]]
runpy.run_path("sim.py", run_name="__main__")"""


@pytest.mark.parametrize(
    ("name", "method", "setting"), [("two_group", "milstein", "mu"), ("age_seir", "tau", "q"), ("age_seir", "ode", "q")]
)
def test_it_stands_alone_and_gives_the_same_numbers(cli, tmp_path, name, method, setting):
    cli("build", name, "--method", method, "--t-end", 50, "-o", "sim.py")
    options = ["--paths", "3", "--seed", "5", "--set", f"{setting}=0.06", "-o", "out.csv"]
    subprocess.run([sys.executable, "-c", ALONE, *options], cwd=tmp_path, check=True)
    run = sdec.load(name).with_values({setting: 0.06}).simulate(50, paths=3, seed=5, method=method)
    assert (np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1) == run.to_pandas().values).all()


@pytest.mark.parametrize("method", ["ode", "euler", "milstein", "log", "weak2", "implicit", "cle", "ssa", "tau"])
def test_no_name_is_defined_twice_and_users_text_stays_text(method):
    text = (
        sdec.load("seir").text + '# """ \\ \'\nrandom Z ~ normal(0, 1)\npoisson M @ 1\ndS += Z*dM\nwhen I > 50: I = 1\n'
    )
    if method in ("ode", "weak2", "ssa"):
        text += "when I > 9 after 1 priority 2: S = at_trigger(S) + binomial(I, 0.5) + normal(0, 1)\n"
    if method in ("ode", "weak2"):
        text += "dS += I(t - 1)*dt\n"
    body = ast.parse(build(from_text(text), Request(method=method))).body
    targets = [t for node in body if isinstance(node, ast.Assign) for t in node.targets]
    names = [n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name)]
    names += [node.name for node in body if isinstance(node, (ast.FunctionDef, ast.ClassDef))]
    assert sorted(names) == sorted(set(names))
    assert text in [node.value.value for node in body if isinstance(getattr(node, "value", None), ast.Constant)]
