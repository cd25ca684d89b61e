PYTHON ?= python3
BIN := .venv/bin

.PHONY: run paper test lint bench

run: .venv/installed
	$(BIN)/netsim run scenarios/first.toml --engine simpy --out results/first --overwrite
	$(BIN)/netsim show results/first --slots 0:10
	$(BIN)/python analysis/queues.py results/first
	$(BIN)/netsim view results/first --slots 0:2000 --html results/first/trace.html
	@echo "Open results/first/trace.html, or explore the whole run: $(BIN)/netsim view results/first"

paper: .venv/installed
	$(BIN)/netsim paper --out results/paper

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 -rfEs

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/installed-dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/gym.py
	$(BIN)/python benchmarks/theory.py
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
