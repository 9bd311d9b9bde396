"""What `ssvm-train` costs before and beside its training."""

import sys
import tempfile
from collections.abc import Iterator

from benchmarks.measure import Row, duration, run_process, side_by_side, slower

COMMAND = [sys.executable, "-m", "ssvm.cli.train"]


def rows() -> Iterator[Row]:
    """Start with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        first, _ = run_process(COMMAND, NUMBA_CACHE_DIR=cache)
        later, imports, usage = side_by_side(
            lambda: run_process(COMMAND, NUMBA_CACHE_DIR=cache),
            lambda: run_process([sys.executable, "-c", "import numba, sklearn.base"]),
            lambda: run_process([*COMMAND, "--help"]),
            rounds=7,
        )
    yield Row("`ssvm-train`: compiling, once", duration(first - later))
    yield slower("A later run, against importing numba and scikit-learn", later, imports)
    yield Row("`ssvm-train --help`", duration(usage))
