PYTHON ?= python3
BIN := .venv/bin

# A cross-section: the published design, signals, layers and their saving, files and sweeps.
QUICK := $(addprefix tests/test_,$(addsuffix .py,published signals layers hardware channel_files sweeps))

# What leans most on the libraries' versions.
OLDEST := $(addprefix tests/test_,$(addsuffix .py,signals released channel_files sweeps link))

.PHONY: figures test test-quick test-oldest lint docs benchmark

figures: .venv/installed
	$(BIN)/hbd-relay reproduce

test: .venv/installed-test
	$(BIN)/pytest -q -n auto --dist worksteal

test-quick: .venv/installed-test
	$(BIN)/pytest -q -n auto --dist worksteal $(QUICK)

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/pytest -q -n auto --dist worksteal $(OLDEST)

docs: .venv/installed-docs
	$(BIN)/sphinx-build -q -E -W --keep-going docs build/docs

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/installed
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-test: setup.cfg | $(BIN)/python
	$(BIN)/pip install -q -e ".[test]"
	touch $@ .venv/installed

.venv/installed-docs: setup.cfg | $(BIN)/python
	$(BIN)/pip install -q -e ".[docs]"
	touch $@ .venv/installed

.venv-oldest/installed: setup.cfg .ci/oldest.txt
	PYTHON=$(PYTHON) .ci/install-oldest .venv-oldest
	touch $@
