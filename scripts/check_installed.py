"""Run import-linter and mypy on the source, laid out as it installs.

Neither can follow the mapping of `datasets/` and `cli/` into the `ssvm` package.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LAYOUT = {
    "ssvm": "ssvm",
    "datasets": "ssvm/datasets",
    "cli": "ssvm/cli",
    "benchmarks": "benchmarks",
    "examples": "examples",
    "scripts": "scripts",
}


def main() -> int:
    """Return the first exit status that is not 0."""
    with tempfile.TemporaryDirectory() as folder:
        for source, place in LAYOUT.items():
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / source, Path(folder, place), ignore=ignored)
        targets = [place for place in LAYOUT.values() if "/" not in place]
        shutil.copy(ROOT / "pyproject.toml", folder)
        layers = [f"{Path(sys.executable).parent}/lint-imports", "--no-logo"]
        mypy = [sys.executable, "-m", "mypy", f"--cache-dir={ROOT}/.mypy_cache", *targets]
        return subprocess.call(layers, cwd=folder) or subprocess.call(mypy, cwd=folder)


if __name__ == "__main__":
    sys.exit(main())
