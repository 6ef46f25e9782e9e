PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test check bench

demo: .venv/ready
	$(BIN)/apophis demo

test: .venv/ready
	$(BIN)/pytest -q -n 2

check: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/ready
	$(BIN)/python -m tests.benchmarks $(ARGS)

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e ".[dev]"
	touch $@
