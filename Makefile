PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: run quick test test-windows lint docs docs-serve reference bench

run: $(VENV)/installed
	$(BIN)/stochnmr run ethanol $(ARGS)

quick: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 3 --dist worksteal $(ARGS)

test-windows: $(VENV)/installed
	PYTHON=$(BIN)/python .ci/windows $(ARGS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-docs
	$(BIN)/mkdocs build $(ARGS)

docs-serve: $(VENV)/installed-docs
	$(BIN)/mkdocs serve $(ARGS)

reference: $(VENV)/installed
	$(BIN)/python docs/reference.py

bench: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks --write $(ARGS)

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("stochnmr needs Python 3.11 or later; name one, as in: make run PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --editable .
	$(BIN)/python -m compileall -q stochnmr
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python -m pip install --editable '.[$*]'
	touch $@
