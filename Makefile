# Every target sets up what it needs in .venv. Pass flags with, say: make train ARGS="--lambda 1/n"
PYTHON ?= python3
BIN := .venv/bin

.PHONY: train test test-versions lint bench

train: .venv/with-core
	@$(BIN)/ssvm-train $(ARGS)

test: .venv/with-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 $(ARGS)

# The lowest versions that pyproject.toml allows, then the newest of everything.
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.15
test-versions: .venv/with-versions
	$(call test-on,$(OLDEST_PYTHON),lowest-direct)
	$(call test-on,$(NEWEST_PYTHON),highest)

define test-on
$(BIN)/uv venv --quiet --clear --python $(1) .venv/$(2)
$(BIN)/uv pip install --quiet --python .venv/$(2) --resolution $(2) --editable ".[test]"
.venv/$(2)/bin/python -m pytest -m "" --numprocesses auto --maxprocesses 4 $(ARGS)
endef

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python scripts/check_installed.py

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
