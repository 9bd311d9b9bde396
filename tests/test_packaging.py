import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from ssvm.compiled.jit import internals

ROOT = Path(__file__).parent.parent


ONE_KERNEL = """
import numpy as np
from numba.core import event
from ssvm.compiled.rows import as_rows
from ssvm.weights.difference import squared_norms
with event.install_recorder("numba:compile") as recorder:
    squared_norms(as_rows(np.ones((1, 2))))
print(bool(recorder.buffer))
"""
FIRST_FITS = f"""
from numba.core import event
from ssvm import StructuredSVM
from ssvm.datasets import load_ocr, read_sequences
from ssvm.features import TextFeatures
with event.install_recorder("numba:compile") as recorder:
    X, y = load_ocr(return_X_y=True)
    StructuredSVM(reg_lambda=0.01).fit(X, y).predict(X)
    X, y = read_sequences({str(ROOT / "examples/data/trips.train.txt")!r})
    StructuredSVM(features=TextFeatures()).fit(X, y).predict(X)
print(*(found.data["dispatcher"].py_func.__name__ for _, found in recorder.buffer))
"""


def install(folder, precompile=None, *flags):
    """Build a wheel, perhaps with another program to compile for it, and unpack it as pip would."""
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(ROOT, folder / "source", ignore=ignored)
    if precompile:
        (folder / "source/ssvm/precompile.py").write_text(precompile)
    build = [sys.executable, "-m", "build", "--no-isolation", *flags, "--outdir", folder]
    subprocess.run([*build, folder / "source"], check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A wheel from the source distribution, with one kernel."""
    return install(tmp_path_factory.mktemp("wheel"), ONE_KERNEL)


def python(code, cwd, site, **variables):
    environment = (
        os.environ
        | variables
        | {
            "PYTHONPATH": str(site),
            "NUMBA_CACHE_DIR": str(site.parent / "cache"),
        }
    )
    return subprocess.check_output(
        [sys.executable, "-c", code], cwd=cwd, env=environment, text=True
    )


def test_no_room_is_crowded():
    packages = [
        path.parent
        for top in ("ssvm", "datasets", "cli")
        for path in (ROOT / top).rglob("__init__.py")
    ]
    sizes = {str(folder.relative_to(ROOT)): len(list(folder.glob("*.py"))) for folder in packages}
    assert sizes["ssvm"] <= 7
    assert {name: size for name, size in sizes.items() if size > 16} == {}


def test_the_wheel_has_every_module(installed):
    def modules(*folders):
        return sorted(path.name for folder in folders for path in folder.rglob("*.py"))

    assert modules(installed / "ssvm") == modules(ROOT / "ssvm", ROOT / "datasets", ROOT / "cli")


def test_the_wheel_has_one_top_level_package(installed):
    assert [path.name for path in installed.iterdir() if path.suffix != ".dist-info"] == ["ssvm"]


def test_the_command_runs_from_the_wheel_and_compiles_only_once(installed, tmp_path):
    (tmp_path / "words").write_text("to\nOslo\n")
    code = f"""
import sys
from ssvm.cli import predict
from ssvm.datasets import load_ocr
print(predict.__file__, len(load_ocr("test").data), sep="\\n")
sys.stderr = sys.stdout
predict.main([{str(ROOT / "tests/data/model-v1.ssvm")!r}, "words"])
"""
    first, second = (python(code, tmp_path, installed) for _ in range(2))
    assert Path(first.splitlines()[0]).is_relative_to(installed)
    assert second.splitlines()[1:] == ["626", "to O", "Oslo B-TO"]
    assert first.count("Compiling") == 1


@pytest.mark.skipif(not internals, reason="untested internals")
def test_the_wheels_code_serves_only_the_processor_that_it_is_for(installed, tmp_path):
    assert python(ONE_KERNEL, tmp_path, installed) == "False\n"
    assert python(ONE_KERNEL, tmp_path, installed, NUMBA_CPU_NAME="generic") == "True\n"


def test_a_wheel_is_built_even_if_compiling_fails(tmp_path):
    site = install(tmp_path, "import os; os.abort()", "--wheel")
    assert (site / "ssvm/compiled/jit.py").exists()
    assert not (site / "ssvm/compiled/prebuilt").exists()


@pytest.mark.slow
@pytest.mark.skipif(not internals, reason="untested internals")
def test_the_first_fits_after_installing_compile_nothing(tmp_path):
    assert python(FIRST_FITS, tmp_path, install(tmp_path)).split() == []


def test_the_checkout_finds_its_own_datasets_despite_an_installed_wheel(installed):
    code = "import ssvm.datasets as d; print(d.__file__); print(len(d.load_ocr('test').data))"
    assert python(code, ROOT, installed).splitlines() == [str(ROOT / "datasets/__init__.py"), "626"]
