import subprocess
import sys

from tests.conftest import SAMPLES

CODE = """
import sys
from ssvm.cli import train
assert train.main([sys.argv[1], "--quiet"]) == 0
assert not {"pandas", "scipy.stats", "scipy.optimize"} & sys.modules.keys()
from sklearn.utils import fixes
import pandas, scipy.stats
assert scipy.stats.rankdata([3, 1]).tolist() == [2, 1]
assert getattr(fixes, "pd", pandas).DataFrame is pandas.DataFrame
"""


def test_training_leaves_large_libraries_alone_and_they_still_import():
    command = [sys.executable, "-c", CODE, SAMPLES / "trips.train.txt"]
    assert b"certified gap" in subprocess.check_output(command)
