import os
import subprocess
import sys

import numpy as np
import pytest

from ssvm import StructuredSVM
from ssvm.compiled.jit import internals
from ssvm.features import TextFeatures
from tests.conftest import SAMPLES

SERVE = """
import sys, numpy as np
from ssvm.cli import predict
from ssvm.compiled.jit import on_compiling
with on_compiling(lambda: sys.exit("compiles")):
    predict.main(["words", sys.argv[1]])
    assert "sklearn" not in sys.modules
    import ssvm
    ssvm.load("dicts").predict([[{"a": "b"}, {"c": [1]}]])
    ssvm.load("arrays").predict([np.ones((3, 2), "f4"), np.eye(999, 2)])
"""


@pytest.mark.skipif(not internals, reason="untested internals")
def test_nothing_compiles_afterwards_and_the_command_needs_no_scikit_learn(trips, tmp_path):
    StructuredSVM(features=TextFeatures(), tol=1).fit(*trips[:2]).save(tmp_path / "words")
    StructuredSVM().fit([[{"a": "b"}, {"c": [1]}]], [[0, 1]]).save(tmp_path / "dicts")
    StructuredSVM().fit([np.eye(2)], [[0, 1]]).save(tmp_path / "arrays")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for arguments in (["-m", "ssvm.cli.compile"], ["-c", SERVE, SAMPLES / "trips.test.txt"]):
        command = [sys.executable, *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr
