PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
KERNEL = $(wildcard $(addprefix fem_bond/fem/kernel/compiled/*.,pyx pxi h))

.PHONY: run test lint benchmark

run: $(VENV)/.run
	$(BIN)/fem-bond price step-down

test: $(VENV)/.test
	$(BIN)/pytest -q -n auto --dist worksteal

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(filter-out %.h,$(KERNEL))
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.test
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.fits speed
	$(BIN)/python -m benchmarks.fund

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Each install compiles the kernel, and serves `run` too.
$(VENV)/.run $(VENV)/.test $(VENV)/.lint: pyproject.toml hatch_build.py $(KERNEL) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".$(EXTRA)"
	$(BIN)/python -m compileall -q fem_bond
	touch $@ $(VENV)/.run

$(VENV)/.test: EXTRA = [test]
$(VENV)/.lint: EXTRA = [lint]
