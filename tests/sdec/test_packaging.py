"""The package as users get it. Installs take this environment's dependencies, so nothing is downloaded."""

import ast
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from helpers import ROOT

FOLDERS = ("dsl", "compiler", "runtime", "models", "sdec")
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    copy = tmp_path_factory.mktemp("checkout")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    for command in ("init -q", "add .", "-c user.name=test -c user.email=test@example.org commit -qm copy"):
        subprocess.run(["git", *command.split()], cwd=copy, check=True)
    return copy


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_beside_a_users_own_models_folder(source, checkout, tmp_path):
    requirement = f"git+{checkout.as_uri()}"
    if source == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "-w", tmp_path, checkout], check=True)
        (requirement,) = tmp_path.glob("*.whl")
        files = [path.relative_to(checkout) for f in FOLDERS for path in (checkout / f).rglob("*") if path.is_file()]
        expected = {path.as_posix() if path.parts[0] == "sdec" else f"sdec/{path.as_posix()}" for path in files}
        with zipfile.ZipFile(requirement) as wheel:
            assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected
    site, home = tmp_path / "site", tmp_path / "home"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, requirement], check=True)
    (home / "models").mkdir(parents=True)
    (home / "models" / "__init__.py").write_text("raise SystemExit('shadowed')")
    options = {"cwd": home, "env": os.environ | {"PYTHONPATH": f"{site}{os.pathsep}{home}"}, "check": True}
    where = "import sdec.runtime.native, sdec.models; print(sdec.models.__file__)"
    assert str(site) in subprocess.run([sys.executable, "-c", where], capture_output=True, text=True, **options).stdout
    subprocess.run([site / "bin" / "sdec", "run", "pakistan_seiar", "--paths", "10000", "--plot", "out.png"], **options)
    assert (home / "out.png").stat().st_size > 20_000


def imports_of(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize(
    ("folder", "may_use", "never"),
    [
        ("dsl", ("sdec.dsl",), ("sympy", "numba", "numpy")),
        ("compiler", ("sdec.compiler", "sdec.dsl"), ("numba", "llvmlite")),
        ("runtime", ("sdec.runtime",), ("sympy", "lark")),
    ],
)
def test_imports_run_one_way(folder, may_use, never):
    found = set(imports_of(folder))
    assert {name for name in found if name.startswith(never)} == set()
    assert {name for name in found if name.startswith("sdec") and not name.startswith(may_use)} == set()
