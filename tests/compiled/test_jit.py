import os
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import event
from packaging.requirements import Requirement

import ssvm
from ssvm.compiled import jit
from ssvm.compiled.clock import CLOCK
from ssvm.compiled.jit import internals, kernel
from ssvm.compiled.rows import as_rows

CALL_A_KERNEL = """
import numpy as np
from numba.core import event
from ssvm.compiled.rows import as_rows
from ssvm.weights.difference import squared_norms
with event.install_recorder("numba:compile") as recorder:
    norms = squared_norms(as_rows(np.array([[3.0, 4.0]])))
print(norms[0], bool(recorder.buffer))
"""


NEWER = "numba.version_info = numba.version_info._replace(short=(99, 0))"
FIT = """
from ssvm import StructuredSVM
X, y = [[{"a": 1}], [{"a": -1}]], [[0], [1]]
print(StructuredSVM(reg_lambda=4, accelerate=False).fit(X, y).primal_objective_)
"""


class Foreign(NamedTuple):
    entries: int


def test_the_cache_is_reused_until_a_callee_in_another_file_changes(tmp_path):
    package = Path(ssvm.__file__).parent
    shutil.copytree(package, tmp_path / "ssvm", ignore=shutil.ignore_patterns("__pycache__"))

    def run():
        command = [sys.executable, "-c", CALL_A_KERNEL]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert run() == ["25.0", "True"]
    assert run() == ["25.0", "False"]
    callee = tmp_path / "ssvm/compiled/rows.py"
    source = callee.read_text(encoding="utf-8")
    callee.write_text(source.replace("first_value + count", "first_value + 1"), encoding="utf-8")
    assert run() == ["9.0", "True"]


@pytest.mark.skipif(not internals, reason="untested internals")
def test_a_cached_kernel_runs_without_the_compiler_which_still_starts_when_needed(tmp_path):
    program = CALL_A_KERNEL + (
        "import sys, numba\n"
        "print('numba.np.linalg' in sys.modules, numba.njit(lambda: np.ones(3).sum())())"
    )
    for starts_compiler in ("True", "False"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        printed = subprocess.check_output([sys.executable, "-c", program], env=environment)
        assert printed.decode().split() == ["25.0", starts_compiler, starts_compiler, "3.0"]


@pytest.mark.parametrize(
    ("change", "program"),
    [
        (NEWER, CALL_A_KERNEL),
        pytest.param(NEWER, FIT, marks=pytest.mark.slow),
        ("del sys.modules['numba.core.typed_passes'].NativeLowering", CALL_A_KERNEL),
        ("del sys.modules['numba.core.untyped_passes'].LiteralUnroll", CALL_A_KERNEL),
    ],
    ids=["newer", "newer, a fit", "moved", "a pass is gone"],
)
def test_another_numba_works_with_one_warning(change, program, tmp_path):
    check = "assert 'ssvm.compiled.internals' not in sys.modules"
    command = [sys.executable, "-c", f"import sys, numba\n{change}\n{program}\n{check}"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert float(done.stdout.split()[0]) == pytest.approx(0.75 if program == FIT else 25, abs=1e-3)
    assert done.stderr.count("Warning") == done.stderr.count("has not been tested") == 1


def test_pip_picks_a_numba_that_was_tested():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    (wanted,) = [
        Requirement(line) for line in project["project"]["dependencies"] if "numba" in line
    ]
    major, minor = jit._NEWEST_KNOWN_NUMBA
    assert f"{major}.{minor}.9" in wanted.specifier
    assert f"{major}.{minor + 1}.0" not in wanted.specifier


@pytest.mark.skipif(not internals, reason="untested internals")
def test_a_broken_cache_only_costs_time(tmp_path):
    def run(before=""):
        command = [sys.executable, "-B", "-c", before + CALL_A_KERNEL]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output(command, env=environment, text=True).split()

    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))"
    assert run(full_disk) == run() == ["25.0", "True"]
    (file,) = tmp_path.rglob("*.kernel")
    file.write_bytes(file.read_bytes()[:-9])
    assert [run(), run()] == [["25.0", "True"], ["25.0", "False"]]


def test_a_fit_runs_with_the_compiler_disabled():
    program = "import ssvm; print(ssvm.StructuredSVM().fit([[[1], [0]]], [[1, 0]]).dual_gap_)"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert float(subprocess.check_output([sys.executable, "-c", program], env=environment)) <= 1e-3


def test_struct_methods_leave_other_named_tuples_alone():
    assert as_rows(np.ones((1, 2))).dot(0, np.ones(2)) == 2
    assert numba.njit(lambda other: other.entries)(Foreign(3)) == 3


@kernel
def pick(table, rows, row, out):
    out[row, 0] = table[rows[row], row]
    out[rows[row]][1:] = table[row, rows[row] :][0]
    return table[row][-1]


@pytest.mark.parametrize("dtype", [np.int8, np.int32, np.uint32])
def test_compiled_indexing_agrees_with_python(dtype):
    table = np.arange(9.0).reshape(3, 3)
    rows = np.array([1, 2, 0], dtype)
    compiled, interpreted = np.zeros((2, 3, 3))
    assert pick(table, rows, 1, compiled) == pick.__wrapped__(table, rows, 1, interpreted) == 5
    np.testing.assert_array_equal(compiled, interpreted)


@kernel
def halve(value):
    return value / 2


@pytest.mark.skipif(not internals, reason="untested internals")
def test_the_training_clock_stands_still_during_compilation(monkeypatch):
    class Hourglass(event.Listener):
        now = 0.0

        def on_start(self, compilation):
            self.now += 3600

        def on_end(self, compilation):
            pass

    hourglass = Hourglass()
    monkeypatch.setattr(time, "perf_counter", lambda: hourglass.now)
    monkeypatch.setattr(CLOCK, "_paused", 0.0)
    with event.install_listener("numba:compiler_lock", hourglass):
        assert halve(3.0) == 1.5
    assert hourglass.now > 0
    assert CLOCK.now() == 0
