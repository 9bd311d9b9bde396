"""Repeats: more pairwise steps in one visit.

On a small corpus nearly every position has mass on several labels, and one step evens out only two
of them. A repeat scores no feature. It picks its direction by the visit's potentials, corrected by
what the steps have done. With many labels, every other repeat looks only at the states with mass,
which is far cheaper. The line search is exact as ever.
"""

from typing import NamedTuple

from ssvm.compiled.arrays import IndexArray
from ssvm.compiled.jit import struct
from ssvm.dual.marginals.search import Search


@struct
class NoRepeats(NamedTuple):
    """Stands in for `Repeats` in a run with one round of steps, which then never compiles them."""

    most: int = 0

    def begin(self) -> None:
        pass

    def note_rise(self, search: Search, stretch: int, rise: float) -> None:
        pass

    def search_again(self, search: Search, block: int, block_weight: float) -> int:
        return 0


@struct
class Repeats(NamedTuple):
    """The repeats of one pass."""

    most: int  # in a visit
    alternates: bool  # whether every other repeat looks only at the states with mass
    negligible_gap: float  # A stretch is left alone if moving all mass would promise no more.
    n_left: IndexArray  # (1,): of the present visit

    def begin(self) -> None:
        """Allow repeats, now that the whole example is scored."""
        self.n_left[0] = self.most

    def note_rise(self, search: Search, stretch: int, rise: float) -> None:
        """Tell the oracle by how much the best labelling of a stretch now exceeds the away one."""
        if self.n_left[0] > 0:
            first = search.stretches[stretch, 0]
            last = search.stretches[stretch, 1]
            search.oracle.set_rise(first, last, search.best, search.away, rise)

    def search_again(self, search: Search, block: int, block_weight: float) -> int:
        """Make the next repeat, and return its number of stretches. After a zero none follows."""
        if self.n_left[0] == 0:
            return 0
        needs_mass = self.alternates and self.n_left[0] % 2 == 1
        search.oracle.best_again(block, search.marginals, needs_mass, search.best)
        search.oracle.away_oracle(block, search.marginals, search.away)
        search.is_fresh[0] = False
        n_kept = 0
        for stretch in range(search.find_stretches(0, search.n_factors(block), 0)):
            first = search.stretches[stretch, 0]
            last = search.stretches[stretch, 1]
            rise = search.oracle.rise(first, last, search.best, search.away)
            search.stretches[n_kept, 0] = first
            search.stretches[n_kept, 1] = last
            n_kept += block_weight * rise > self.negligible_gap
        self.n_left[0] = self.n_left[0] - 1 if n_kept else 0
        return n_kept
