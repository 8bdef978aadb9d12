PYTHON ?= python3
HOST ?= 127.0.0.1
PORT ?= 8000
VENV ?= .venv
FLOORS ?= $(VENV)/floors
TRYTON ?= $(VENV)/tryton
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt

# Installing compiles nothing, so each module must be free to keep its bytecode from its first import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-floors openapi figures bench tryton

run: $(VENV)/.service
	$(BIN)/fractile serve --host $(HOST) --port $(PORT)

# Each test process has a core to itself, and more threads of linear algebra would only spin on the others' cores.
test test-floors: export OPENBLAS_NUM_THREADS = 1

test: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/pytest --quiet -rfEs --numprocesses auto --maxprocesses 4 --dist loadfile

# The tests again, with each dependency at the lowest version that pyproject.toml allows. TESTS may name a few.
test-floors: $(FLOORS)/.installed
	$(FLOORS)/bin/pytest --quiet $(or $(TESTS),--numprocesses auto --maxprocesses 4 --dist loadfile)

openapi: $(VENV)/.service
	$(BIN)/fractile openapi

figures: $(VENV)/.service
	$(BIN)/python examples/sweeps/render.py

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

# Plans a made-up company in Tryton, which has an environment of its own, and checks the purchase requests.
tryton: $(VENV)/.service $(TRYTON)/.installed
	$(TRYTON)/bin/python examples/tryton/check.py $(BIN)/fractile

$(TRYTON)/.installed: examples/tryton/requirements.txt
	$(PYTHON) -m venv $(TRYTON)
	$(TRYTON)/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.service: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.service

$(FLOORS)/.installed: pyproject.toml
	$(PYTHON) -m venv $(FLOORS)
	sed -nE 's/.*"([a-z0-9-]+)(\[[a-z]+\])?>=([0-9.]+).*/\1==\3/p' pyproject.toml > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --no-compile --constraint $(FLOORS)/floors.txt --editable '.[dev]'
	touch $@

# The functions compared need only numpy and scipy, and stockpyl's other pins would downgrade our packages.
$(VENV)/.bench: $(VENV)/.service
	$(INSTALL) --no-deps stockpyl
	touch $@
