# Each target sets up what it needs in .venv, which takes Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest lint bench

demo: .venv/installed
	mkdir -p out
	$(BIN)/sdec run pakistan_seiar --paths 10000 --seed 1 --plot out/pakistan_seiar.png
	$(BIN)/sdec analyze sis
	$(BIN)/sdec report two_group -o out/two_group.html

test: .venv/installed-dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8

# The same tests in an environment of their own, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	rm -rf .venv-lowest && $(PYTHON) -m venv .venv-lowest
	$(PYTHON) .ci/lowest_versions.py > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install -q -c .venv-lowest/lowest.txt -e '.[test]'
	.venv-lowest/bin/python -m pytest -q -n auto --maxprocesses 8

# mypy and import-linter do not follow the package-dir mapping, so they read a folder of links that has the installed shape.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf .typecheck && mkdir -p .typecheck/sdec
	ln -s $(addprefix $(CURDIR)/,$(filter-out %/__pycache__,$(wildcard sdec/*)) dsl compiler runtime models) .typecheck/sdec
	cd .typecheck && $(abspath $(BIN))/mypy --config-file ../pyproject.toml --cache-dir ../.mypy_cache -p sdec
	cd .typecheck && $(abspath $(BIN))/lint-imports ../pyproject.toml --no-cache

bench: .venv/installed-peers
	$(BIN)/python benchmarks/run.py

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-%: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
