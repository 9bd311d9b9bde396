"""Calling the oracles on part of an example: in windows of a long one, and in brief visits."""

from typing import NamedTuple

from ssvm.compiled.arrays import IndexArray
from ssvm.compiled.jit import struct
from ssvm.dual.marginals.search import Search

# Multiples of the golden ratio, modulo 1, cover an interval evenly and never repeat.
_GOLDEN = (5**0.5 - 1) / 2


@struct
class NoWindows(NamedTuple):
    """Stands in for `Windows` in a run on whole examples only, which then never compiles them."""

    margin: int = 0

    def may_be_brief(self, length: int) -> bool:
        return False

    def is_brief(self, block: int) -> bool:
        return False

    def search_open_places(self, search: Search, block: int) -> tuple[float, int]:
        return 0.0, 0

    def search_next(self, search: Search, block: int, n_pass: int) -> int:
        return 0


@struct
class Windows(NamedTuple):
    """The windows of one pass."""

    margin: int  # the factors that a window holds fixed at each end
    length: int  # of a window, in factors
    long_example: int  # the factors from which an example has windows
    brief_pass: int  # the number of this pass if its visits may be brief, and else 0
    whole_visits: float  # the share of the visits that are not brief even then
    n_visited: IndexArray  # (1,): windows of the present example

    def may_be_brief(self, length: int) -> bool:
        """Tell whether an example of this length has brief visits."""
        return self.brief_pass > 0 and length < self.long_example

    def is_brief(self, block: int) -> bool:
        """Tell whether an example that `may_be_brief` has a brief visit in this pass."""
        return (block + self.brief_pass) * _GOLDEN % 1.0 >= self.whole_visits

    def search_open_places(self, search: Search, block: int) -> tuple[float, int]:
        """Call the oracles only where the marginals are split, and hold all other labels.

        On text that is a sixth of the positions, and the others rarely change. Return the gap of
        those places, and the number of stretches.
        """
        start = search.oracle.starts[block]
        length = search.n_factors(block)
        gap = 0.0
        n_stretches = 0
        first = -1
        last = 0
        for t in range(length + self.margin):
            if t < length and not search.marginals.is_settled(start + t):
                first = max(t - self.margin, 0) if first < 0 else first
                last = t + 1
            elif first >= 0 and t + 1 >= last + self.margin:
                n_stretches = search.window(block, first, last, n_stretches)
                gap += search.gap(block, first, last)[0]
                first = -1
        return gap, n_stretches

    def search_next(self, search: Search, block: int, n_pass: int) -> int:
        """Search the next windows of a long example, until one has stretches. Return their number.

        Far from the optimum, the best and the away labelling of a long example differ almost
        everywhere: one direction, with a tiny step. Windows are short, and each sees the steps
        before it.
        """
        length = search.n_factors(block)
        n_windows = length // self.length if length >= self.long_example else 0
        while self.n_visited[0] < n_windows:
            self.n_visited[0] += 1
            count = n_pass * n_windows + self.n_visited[0]
            first = int(count * _GOLDEN % 1.0 * (length - self.length + 1))
            n_stretches = search.window(block, first, first + self.length, 0)
            if n_stretches > 0:
                return n_stretches
        self.n_visited[0] = 0
        return 0
