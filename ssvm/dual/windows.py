"""Calling the oracles on part of an example: in windows of a long one, and in brief visits."""

from typing import Any, NamedTuple

from ssvm.compiled.arrays import IndexArray
from ssvm.compiled.jit import struct

# Its multiples cover an interval evenly, and never in the same way.
_GOLDEN = (5**0.5 - 1) / 2


@struct
class NoWindows(NamedTuple):
    """Whole examples only. It has the methods of `Windows`, which is then never compiled."""

    margin: int = 0

    def may_be_brief(self, length: int) -> bool:
        return False

    def is_brief(self, block: int) -> bool:
        return False

    def query_open_places(self, iterate: Any, block: int) -> tuple[float, int]:
        return 0.0, 0

    def query_next(self, iterate: Any, block: int, n_pass: int) -> int:
        return 0


@struct
class Windows(NamedTuple):
    """The windows of one pass. `iterate` is the `DualIterate` that has them."""

    margin: int  # the factors that a window holds at an end
    length: int
    long_example: int
    brief_pass: int  # the number of this pass if its visits may be brief, and else 0
    whole_visits: float  # the share of the visits that are not brief even then
    n_visited: IndexArray  # (1,): windows of the present example

    def may_be_brief(self, length: int) -> bool:
        """Tell whether an example of this length has brief visits."""
        return self.brief_pass > 0 and length < self.long_example

    def is_brief(self, block: int) -> bool:
        """Tell whether such an example's visit in this pass is one."""
        return (block + self.brief_pass) * _GOLDEN % 1.0 >= self.whole_visits

    def query_open_places(self, iterate: Any, block: int) -> tuple[float, int]:
        """Call the oracles only where the marginals are split, and hold all other labels.

        On text that is a sixth of the positions, and the others rarely change.
        """
        marginals = iterate.marginals
        start = iterate.oracle.starts[block]
        length = iterate.oracle.starts[block + 1] - start
        gap = 0.0
        n_spans = 0
        first = -1
        last = 0
        for t in range(length + self.margin):
            if t < length and not marginals.is_settled(start + t):
                first = max(t - self.margin, 0) if first < 0 else first
                last = t + 1
            elif first >= 0 and t + 1 >= last + self.margin:
                n_spans = iterate.query_window(block, first, last, n_spans)
                gap += iterate.gap_of(block, first, last)[0]
                first = -1
        return gap, n_spans

    def query_next(self, iterate: Any, block: int, n_pass: int) -> int:
        """Call the oracles on the next windows of a long example, until one has directions.

        Far from the optimum, the two labellings of such an example differ almost everywhere: one
        direction, with a tiny step. Windows are short, and each sees the steps before it.
        """
        length = iterate.oracle.starts[block + 1] - iterate.oracle.starts[block]
        n_windows = length // self.length if length >= self.long_example else 0
        while self.n_visited[0] < n_windows:
            self.n_visited[0] += 1
            count = n_pass * n_windows + self.n_visited[0]
            first = int(count * _GOLDEN % 1.0 * (length - self.length + 1))
            n_spans = iterate.query_window(block, first, first + self.length, 0)
            if n_spans > 0:
                return n_spans
        self.n_visited[0] = 0
        return 0
