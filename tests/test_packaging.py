import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Build a wheel from the source distribution, and unpack it as pip would."""
    folder = tmp_path_factory.mktemp("wheel")
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(ROOT, folder / "source", ignore=ignored)
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, folder / "source"]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def python(code, cwd, site):
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "NUMBA_CACHE_DIR": str(site.parent / "cache"),
    }
    return subprocess.check_output(
        [sys.executable, "-c", code], cwd=cwd, env=environment, text=True
    )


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


def test_the_checkout_finds_its_own_datasets_despite_an_installed_wheel(installed):
    code = "import ssvm.datasets as d; print(d.__file__); print(len(d.load_ocr('test').data))"
    assert python(code, ROOT, installed).splitlines() == [str(ROOT / "datasets/__init__.py"), "626"]
