# Each target sets up what it needs in .venv. To choose the interpreter: make PYTHON=python3.12

RECENT = -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for p in python3 python python3.14 python3.13 python3.12 python3.11; do \
	$$p $(RECENT) 2>/dev/null && echo $$p && break; done)
BIN = .venv/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

# Many tests start an interpreter, which would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint

demo: .venv/installed
	$(BIN)/mimc run zakai --tol 1e-4 --seed 1

test: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "mimc needs Python 3.11 or later on the PATH" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/installed-test: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[test]'
	@touch $@ .venv/installed

# mypy reads the optional libraries, which come with the test extra.
.venv/installed-lint: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[test,lint]'
	@touch $@ .venv/installed-test .venv/installed
