"""The best labelling in which some types have at most one span, by branch and bound.

A node of the search forbids each type to begin at some positions, and its best labelling bounds all
below it. If that has two spans of a type, an allowed one begins either not before the second, or
not from there on.
"""

import heapq
from itertools import count

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.models.capabilities import Labellings

BUDGET = 500  # decodings of one text


def repeated(codes: IndexArray, openers: IndexArray) -> tuple[int, IndexArray] | None:
    """Return a type that begins twice, and where. `openers` has each tag's opened type, or −1."""
    types = openers[codes]
    counts = np.bincount(types[types >= 0], minlength=1)
    worst = int(counts.argmax())
    return (worst, np.flatnonzero(types == worst)) if counts[worst] > 1 else None


def best_without_repeats(
    labellings: Labellings, openers: IndexArray, budget: int = BUDGET
) -> tuple[IndexArray, bool]:
    """Return such a labelling, and whether it is proved the best. One without spans must exist."""
    length = len(labellings)
    ticket = count()
    waiting: list[tuple[float, int, IndexArray, dict[int, tuple[int, int]]]] = []

    def add(windows: dict[int, tuple[int, int]]) -> None:
        """Decode, where each of these types may begin only within its window."""
        mask: Array = np.ones((length, len(openers)), bool)
        for kind, (first, stop) in windows.items():
            mask[:first, openers == kind] = False
            mask[stop:, openers == kind] = False
        ((codes, score),) = labellings.within(mask).best(1)
        heapq.heappush(waiting, (-score, next(ticket), codes, windows))

    add({})
    n_decoded = 1
    is_proved = True
    while True:
        _, _, codes, windows = heapq.heappop(waiting)
        if not (found := repeated(codes, openers)):
            return codes, is_proved
        kind, starts = found
        first, stop = windows.get(kind, (0, length))
        cut = int(starts[len(starts) // 2])
        if n_decoded >= budget:  # Follow only the best node, halving the repeats each time.
            waiting.clear()
            is_proved = False
        add(windows | {kind: (first, cut)})
        add(windows | {kind: (cut, stop)})
        n_decoded += 2
