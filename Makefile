PYTHON ?= python3
BIN := .venv/bin
OLDEST ?= .venv/oldest

.PHONY: run paper test test-oldest lint bench

run: .venv/installed
	$(BIN)/netsim run scenarios/first.toml --engine simpy --out results/first --overwrite
	$(BIN)/netsim show results/first --slots 0:10
	$(BIN)/python analysis/queues.py results/first
	$(BIN)/netsim view results/first --slots 0:2000 --html results/first/trace.html
	@echo "Open results/first/trace.html, or explore the whole run: $(BIN)/netsim view results/first"

paper: .venv/installed
	$(BIN)/netsim paper --out results/paper

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal -rfEs

# The suite, or only TESTS, on the oldest Python and libraries that setup.cfg allows.
test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/pytest -q -n 2 -rfEs --disable-warnings $(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/installed-dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/components.py
	$(BIN)/python benchmarks/precision.py
	$(BIN)/python benchmarks/gym.py
	$(BIN)/python benchmarks/theory.py
	$(BIN)/python benchmarks/best.py
	$(BIN)/python benchmarks/power.py
	$(BIN)/python benchmarks/footprint.py
	$(BIN)/python benchmarks/viewer.py
	$(BIN)/python benchmarks/reading.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/installed-dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@ .venv/installed

$(OLDEST)/installed: setup.cfg | .venv/installed-dev
	$(BIN)/uv venv --quiet --clear --python 3.11 $(OLDEST)
	$(BIN)/uv pip install --quiet --python $(OLDEST) --resolution lowest-direct -e ".[test]"
	touch $@
