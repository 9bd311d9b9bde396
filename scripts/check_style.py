"""Refuse what ruff has no rule for: several assignments packed into one, as `a, b = x, y`."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = ("ssvm", "datasets", "cli", "benchmarks", "examples", "scripts", "tests")


def packed_lines(source: str) -> Iterator[int]:
    """Yield the lines at which a tuple is built only to be unpacked."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Assign(targets=[ast.Tuple(), *_], value=ast.Tuple()):
                yield node.lineno


if __name__ == "__main__":
    found = [
        f"{path.relative_to(ROOT)}:{line}: one assignment to a line"
        for folder in FOLDERS
        for path in sorted((ROOT / folder).rglob("*.py"))
        for line in packed_lines(path.read_text(encoding="utf-8"))
    ]
    sys.exit("\n".join(found) or 0)
