"""Prints constraints for pip that hold each of sdec's dependencies at the lowest version that it declares."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [requirement for extra in ("data", "sbml", "dask") for requirement in project["optional-dependencies"][extra]]
for requirement in project["dependencies"] + extras:
    print(requirement.replace(">=", "=="))
