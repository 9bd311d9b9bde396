"""Windows: calling the oracles on short ranges of a long example."""

from typing import NamedTuple

from ssvm.compiled.arrays import IndexArray
from ssvm.compiled.jit import struct
from ssvm.dual.marginals.search import Search

# Multiples of the golden ratio, modulo 1, cover an interval evenly and never repeat.
_GOLDEN = (5**0.5 - 1) / 2


@struct
class NoWindows(NamedTuple):
    """Stands in for `Windows` in a run on whole examples only, which then never compiles them."""

    length: int = 0

    def search_next(self, search: Search, block: int, n_pass: int) -> int:
        return 0


@struct
class Windows(NamedTuple):
    """The windows of one pass."""

    length: int  # of a window, in factors
    long_example: int  # the factors from which an example has windows
    n_visited: IndexArray  # (1,): windows of the present example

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
            n_stretches = search.window(block, first, first + self.length)
            if n_stretches > 0:
                return n_stretches
        self.n_visited[0] = 0
        return 0
