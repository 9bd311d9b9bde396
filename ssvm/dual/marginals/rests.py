"""Rests: an example whose gap stays negligible takes no step, and skips ever more visits."""

from typing import NamedTuple

from ssvm.compiled.arrays import Array
from ssvm.compiled.jit import struct

_TO_SKIP, _STREAK = range(2)


@struct
class Rests(NamedTuple):
    """The rests of all examples."""

    counts: Array  # (n_examples, 2): visits to skip, and visits with a negligible gap in a row
    negligible_gap: float
    longest: int

    def is_resting(self, block: int) -> bool:
        """Tell whether an example would skip its next visit."""
        return self.counts[block, _TO_SKIP] > 0

    def skip(self, block: int) -> None:
        """Count a skipped visit."""
        self.counts[block, _TO_SKIP] -= 1

    def note_gap(self, block: int, gap: float) -> bool:
        """Set an example's rest by the gap of its visit. Tell whether that gap is negligible."""
        is_negligible = gap <= self.negligible_gap
        streak = min(self.counts[block, _STREAK] + 1, self.longest + 1) if is_negligible else 0
        self.counts[block, _TO_SKIP] = max(streak - 1, 0)
        self.counts[block, _STREAK] = streak
        return is_negligible
