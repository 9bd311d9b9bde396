# Every target sets up what it needs in .venv. Pass flags with, say: make train ARGS="--lambda 1/n"
PYTHON ?= python3
BIN := .venv/bin

.PHONY: train test lint bench

train: .venv/with-core
	@$(BIN)/ssvm-train $(ARGS)

test: .venv/with-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 $(ARGS)

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python scripts/typecheck.py

bench: .venv/with-bench
	@$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/with-core: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ .venv/with-core
