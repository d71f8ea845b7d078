PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The tests start hundreds of processes, which take twice as long without cached bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: arm bundle demo long-test model smoke stress-test test upgrade-test lint

demo: $(VENV)/.installed
	$(BIN)/dfps swarm --peers 200 --occupancy 0.8 --destinations 400 --leave 0.8

PYTEST := $(BIN)/pytest -n 2 --dist worksteal --ignore=tests/upgrade --ignore=tests/smoke --ignore=tests/stress

test: $(VENV)/.installed-test
	$(PYTEST) -m "not long"

# Whole installations, the operator's manual, and the dashboard's benchmark.
long-test: $(VENV)/.installed-test
	$(PYTEST) -m long

# Runs the first release beside this code, so it needs the repository's history.
upgrade-test: $(VENV)/.installed-test
	$(BIN)/pytest tests/upgrade

# Needs Spin and a C compiler.
model:
	model/check.sh

# Managers are killed in quick succession, on a busy machine. It takes minutes.
stress-test: $(VENV)/.installed-test
	$(BIN)/pytest tests/stress

# At the lowest versions that pyproject.toml allows, and on the newest Python.
smoke:
	.ci/smoke lowest
	.ci/smoke newest

lint: $(VENV)/.installed-lint $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# For a phone or a Pi that has no checkout.
bundle: $(VENV)/.installed-bundle
	$(BIN)/hatchling build -t sdist

# The installers, the units and the container image on emulated ARM machines. Needs root.
arm: $(VENV)/.installed-test
	$(BIN)/python deploy/emulated/run.py $(STAGES)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "DFPS needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
