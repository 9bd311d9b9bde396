import subprocess
import sys

import numpy as np
import pytest

from ssvm import StructuredSVM
from ssvm.features import TextFeatures
from tests.conftest import SAMPLES

SERVE = """
import sys, numpy as np
from ssvm.cli import compile, predict
from ssvm.compiled import jit

def compiled(used=set(), find=jit._compile):
    jit._compile = lambda function: used.add(find(function)) or find(function)
    return sum(len(own.signatures) for own in used)

compiled()
compile.main([])
before = compiled()
predict.main(["words", sys.argv[1]])
import ssvm
ssvm.load("dicts").predict([[{"a": "b"}, {"c": [1]}]])
ssvm.load("arrays").predict([np.ones((3, 2), "f4"), np.eye(999, 2)])
assert compiled() == before > 0
"""
LABEL = """
import sys
from ssvm.cli import predict
assert predict.main(["words", sys.argv[1]]) == 0 and "sklearn" not in sys.modules
"""


@pytest.mark.parametrize(
    "program",
    [pytest.param(SERVE, marks=pytest.mark.slow), LABEL],
    ids=["nothing compiles afterwards", "the command needs no scikit-learn"],
)
def test_a_server_starts_quickly(program, trips, tmp_path):
    StructuredSVM(features=TextFeatures(), tol=1).fit(*trips[:2]).save(tmp_path / "words")
    StructuredSVM().fit([[{"a": "b"}, {"c": [1]}]], [[0, 1]]).save(tmp_path / "dicts")
    StructuredSVM().fit([np.eye(2)], [[0, 1]]).save(tmp_path / "arrays")
    command = [sys.executable, "-c", program, SAMPLES / "trips.test.txt"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
