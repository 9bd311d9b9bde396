"""Converters for the values of flags."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

ONE_OVER_N = "1/n"
AUTO = "auto"


def _converter(
    kind: type, accepts: Callable[[Any], bool], expected: str, *words: str
) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        if text in words:
            return text
        try:
            if accepts(value := kind(text)):
                return value
        except ValueError:
            pass
        raise ArgumentTypeError(f"expected {expected}, got {text!r}")

    return convert


strength = _converter(
    float, lambda x: 0 < x < math.inf, "a number above 0, 1/n or auto", ONE_OVER_N, AUTO
)
positive = _converter(float, lambda x: 0 < x < math.inf, "a number above 0")
tolerance = _converter(float, lambda x: 0 <= x < math.inf, "a number of at least 0")
count = _converter(int, lambda x: x >= 1, "an integer of at least 1")
count_or_auto = _converter(int, lambda x: x >= 1, "an integer of at least 1, or auto", "auto")
jobs = _converter(int, lambda x: x != 0, "a number of workers, or -1 for all cores")
seed = _converter(int, lambda x: x >= 0, "an integer of at least 0")
fold = _converter(int, lambda x: 0 <= x <= 9, "an integer from 0 to 9")
folds = _converter(int, lambda x: x >= 2, "an integer of at least 2")


def strengths(text: str) -> list[float | str]:
    """Convert values of λ that spaces or commas separate."""
    return [strength(word) for word in text.replace(",", " ").split() or [text]]


def names(text: str) -> list[str]:
    """Convert distinct names that commas or spaces separate."""
    listed = [name.strip() for name in text.split("," if "," in text else None)]
    if not (all(listed) and len(set(listed)) == len(listed) > 1):
        raise ArgumentTypeError(f"expected distinct names, such as O,B-LOC,I-LOC; got {text!r}")
    return listed


def resolve_strength(value: float | str, n_examples: int) -> float:
    """Return λ as a number."""
    from ssvm.training import resolve_reg_lambda

    return 1 / n_examples if value == ONE_OVER_N else resolve_reg_lambda(value, n_examples)
