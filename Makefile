PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
KERNEL = $(wildcard $(addprefix fem_bond/fem/kernel/compiled/*.,pyx pxi h))

.PHONY: run test lint benchmark docs dist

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

docs: $(VENV)/.docs
	$(BIN)/python docs/gallery.py
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir $(VENV)/doctrees docs site

# The wheel is built from the sdist. On Linux, auditwheel gives it the widest tag that it keeps to.
dist: $(VENV)/.dist
	rm -rf dist
	$(BIN)/python -m build --outdir dist .
ifeq ($(shell uname),Linux)
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --wheel-dir dist dist/*-linux_*.whl
	rm dist/*-linux_*.whl
endif
	$(BIN)/twine check --strict dist/*

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Each install compiles the kernel, and serves `run` too.
$(addprefix $(VENV)/.,run test lint docs dist): pyproject.toml hatch_build.py $(KERNEL) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".$(EXTRA)"
	$(BIN)/python -m compileall -q fem_bond
	touch $@ $(VENV)/.run

$(VENV)/.test: EXTRA = [test]
$(VENV)/.lint: EXTRA = [lint]
$(VENV)/.docs: EXTRA = [docs]
$(VENV)/.dist: EXTRA = [dist]
