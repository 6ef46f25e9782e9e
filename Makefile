PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow check bench

demo: .venv/ready
	$(BIN)/apophis demo

# The tests start the command hundreds of times, also where Python is told not to cache bytecode.
# They often wait for a server, so four workers keep two cores busy.
test: .venv/ready
	$(BIN)/python -m compileall -q apophis_cli
	$(BIN)/pytest -q -n 4 --dist worksteal -m "not slow"

# Every planted fault and every case, each a whole run against a server of its own.
test-slow: .venv/ready
	$(BIN)/pytest -q -n 3 --dist worksteal -m slow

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
