# Every target sets up what it needs in .venv. Pass flags with, say: make train ARGS="--lambda 1/n"
PYTHON ?= python3
BIN := .venv/bin

# Nothing is byte-compiled at installation. Python does it for the few modules that are imported,
# and must be allowed to keep them.
unexport PYTHONDONTWRITEBYTECODE

PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: train test test-bounds test-versions lint docs bench

train: .venv/with-core
	@$(BIN)/ssvm-train $(ARGS)

# Most tests are tiny, and would wait longer for LLVM's optimiser than it saves them. The next two
# targets run fully optimised code.
test: .venv/with-test
	NUMBA_OPT=1 $(BIN)/python -m pytest $(PARALLEL) $(ARGS)

# The kernels' own tests again, compiled with a check of every index.
KERNEL_TESTS := tests/compiled/test_bounds.py tests/dual/test_devices.py tests/dual/test_face.py \
	tests/dual/test_windows.py tests/features/test_text.py tests/inputs/test_dicts.py \
	tests/inputs/test_vocabulary.py tests/models/chain/test_decoder.py tests/models/test_contract.py \
	tests/models/test_class_weight.py tests/weights/test_sparse_table.py \
	tests/models/chain/test_pruning.py tests/models/test_marginals.py tests/optim/test_problem.py \
	tests/models/graph tests/models/parts tests/features/test_arcs.py \
	tests/training/test_latent.py::test_the_certificate_is_that_of_the_last_guess
test-bounds: .venv/with-test
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest $(PARALLEL) $(KERNEL_TESTS)

# The lowest versions that pyproject.toml allows, then the newest of everything.
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.15
test-versions: | $(BIN)/uv
	$(call test-on,$(OLDEST_PYTHON),lowest-direct)
	$(call test-on,$(NEWEST_PYTHON),highest)

define test-on
$(BIN)/uv venv --quiet --clear --python $(1) .venv/$(2)
$(BIN)/uv pip install --quiet --python .venv/$(2) --resolution $(2) --editable ".[test]"
.venv/$(2)/bin/python -m pytest -m "" $(PARALLEL) $(ARGS)
endef

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python scripts/check_style.py
	$(BIN)/python scripts/check_installed.py

# The manual, with the examples run for its gallery. Only those that have changed run again.
# They share the tests' machine code.
docs: .venv/with-docs
	NUMBA_OPT=1 $(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_build
	@echo "Open docs/_build/index.html"

bench: .venv/with-bench
	@$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

# uv installs in a quarter of pip's time. It does not read pip's settings, so pip steps in if it fails.
define install
$(BIN)/uv pip install --quiet --python $(BIN)/python --editable $(1) || \
	$(BIN)/python -m pip install --quiet --editable $(1)
endef

.venv/with-core: pyproject.toml | $(BIN)/uv
	$(call install,.)
	@touch $@

.venv/with-%: pyproject.toml | $(BIN)/uv
	$(call install,".[$*]")
	@touch $@ .venv/with-core
