"""Repeats: more pairwise steps in one visit.

On a small corpus nearly every position has mass on several labels, and one step evens out only two
of them. A repeat scores no feature. It picks its direction by the visit's potentials, corrected by
what the steps have done. With many labels, every other repeat looks only at the states with mass,
which is far cheaper. The line search is exact as ever.
"""

from typing import Any, NamedTuple

from ssvm.compiled.arrays import IndexArray
from ssvm.compiled.jit import struct


@struct
class NoRepeats(NamedTuple):
    """One round of steps. It has the methods of `Repeats`, which is then never compiled."""

    most: int = 0

    def begin(self) -> None:
        pass

    def note_rise(self, iterate: Any, part: int, rise: float) -> None:
        pass

    def query_next(self, iterate: Any, block: int) -> int:
        return 0


@struct
class Repeats(NamedTuple):
    """The repeats of one pass. `iterate` is the `DualIterate` that has them."""

    most: int  # in a visit
    alternates: bool  # whether every other one looks only at the states with mass
    negligible_gap: float  # A span is left alone if moving all mass would promise no more.
    n_left: IndexArray  # (1,): of the present visit

    def begin(self) -> None:
        """Allow repeats, now that the whole example is scored."""
        self.n_left[0] = self.most

    def note_rise(self, iterate: Any, part: int, rise: float) -> None:
        """Tell the oracle by how much the best labelling of a span now exceeds the away one."""
        if self.n_left[0] > 0:
            first = iterate.spans[part, 0]
            last = iterate.spans[part, 1]
            iterate.oracle.set_rise(first, last, iterate.best, iterate.away, rise)

    def query_next(self, iterate: Any, block: int) -> int:
        """Return the number of new directions. After the first zero, the visit has no more."""
        if self.n_left[0] == 0:
            return 0
        needs_mass = self.alternates and self.n_left[0] % 2 == 1
        iterate.oracle.best_again(block, iterate.marginals, needs_mass, iterate.best)
        iterate.oracle.away_oracle(block, iterate.marginals, iterate.away)
        iterate.current[0]["is_scored"] = False
        length = iterate.oracle.starts[block + 1] - iterate.oracle.starts[block]
        n_spans = 0
        for span in range(iterate.find_spans(0, length, 0)):
            first = iterate.spans[span, 0]
            last = iterate.spans[span, 1]
            rise = iterate.oracle.rise(first, last, iterate.best, iterate.away)
            iterate.spans[n_spans, 0] = first
            iterate.spans[n_spans, 1] = last
            n_spans += iterate.block_weights[block] * rise > self.negligible_gap
        self.n_left[0] = self.n_left[0] - 1 if n_spans else 0
        return n_spans
