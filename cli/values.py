"""Converters for the values of flags."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

ONE_OVER_N = "1/n"


def _converter(
    kind: type, accepts: Callable[[Any], bool], expected: str, word: str | None = None
) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        if text == word:
            return word
        try:
            if accepts(value := kind(text)):
                return value
        except ValueError:
            pass
        raise ArgumentTypeError(f"expected {expected}, got {text!r}")

    return convert


strength = _converter(float, lambda x: 0 < x < math.inf, "a number above 0, or 1/n", ONE_OVER_N)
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


def resolve_strength(value: float | str, n_examples: int) -> float:
    """Return λ as a number."""
    return 1 / n_examples if value == ONE_OVER_N else float(value)
