PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest
OF_KERNELS := tests/alignment tests/compare/test_display.py tests/compare/test_linear.py tests/compare/test_scores.py \
	tests/compare/test_strays.py tests/formats/test_readers.py tests/quantify tests/store tests/traces
PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal

# Without cached bytecode, every command that the tests and benchmarks start would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-all test-lowest coverage lint wheel bench install

demo: install
	$(BIN)/pherodiff demo

test: $(VENV)/.dev
	$(BIN)/pytest $(PARALLEL) -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/pytest $(PARALLEL) -m slow

test-all: test test-slow

# Its kernels are kept apart, or two versions of numba would overwrite each other's.
test-lowest: $(LOWEST)/.dev
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/pytest $(PARALLEL)

# Compiled kernels leave no trace, so the tests of the numerics run again with them as Python.
coverage: $(VENV)/.dev
	$(BIN)/pytest $(PARALLEL) -m "not slow" --cov --cov-report=
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest $(PARALLEL) --cov --cov-append --cov-report=term-missing:skip-covered $(OF_KERNELS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(VENV)/.dev
	$(BIN)/python tests/installed_wheel.py

bench: install
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python benchmarks/speed.py $(PARTS)

install: $(VENV)/.installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed

$(LOWEST)/.dev: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) tests/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[dev]"
	touch $@
