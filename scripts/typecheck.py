"""Run mypy on the source, laid out as it installs.

mypy cannot follow the mapping of `datasets/` and `cli/` into the `ssvm` package.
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
    """Return mypy's exit status."""
    with tempfile.TemporaryDirectory() as folder:
        for source, place in LAYOUT.items():
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / source, Path(folder, place), ignore=ignored)
        options = [f"--config-file={ROOT}/pyproject.toml", f"--cache-dir={ROOT}/.mypy_cache"]
        targets = [place for place in LAYOUT.values() if "/" not in place]
        return subprocess.call([sys.executable, "-m", "mypy", *options, *targets], cwd=folder)


if __name__ == "__main__":
    sys.exit(main())
