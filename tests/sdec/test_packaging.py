"""The package as users get it. Installs take this environment's dependencies, so nothing is downloaded."""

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


def test_it_imports_from_inside_a_clone(checkout):
    """There Python finds the folder sdec/ before any installed copy, and dsl/ and the others stand beside it."""
    script = "import sdec, sdec.dsl; assert sdec.load('sir').simulate(t_end=1).paths == 1; print(sdec.dsl.__file__)"
    without_editable = f"import sys; sys.path += {sys.path!r}; {script}"
    done = subprocess.run([sys.executable, "-S", "-c", without_editable], cwd=checkout, capture_output=True, text=True)
    assert done.stdout.startswith(str(checkout)), done.stderr


@pytest.mark.parametrize(
    ("work", "unused"),
    [
        ("import sdec.cli", ["numpy", "sympy"]),
        ("import sdec; sdec.load('sir').simulate(t_end=1)", ["matplotlib", "pandas", "z3", "libsbml", "distributed"]),
    ],
)
def test_heavy_packages_are_imported_only_for_work_that_needs_them(work, unused):
    script = f"{work}; import sys; print(*(name for name in {unused} if name in sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
