PYTHON ?= python3
BIN := .venv/bin

.PHONY: figures test lint benchmark

figures: .venv/installed
	$(BIN)/hbd-relay reproduce

test: .venv/installed-test
	$(BIN)/pytest -q -n 2 --dist worksteal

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
