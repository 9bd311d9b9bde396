"""The dual iterate and its two kinds of direction, plain and pairwise.

α is never stored. The iterate is Aα (through the weights), Tr(bᵀα) (the expected loss), and each
example's marginals, from which its share of both follows.
"""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.simd import prefetch
from ssvm.dual.face.active_set import ActiveSet
from ssvm.dual.marginals.repeats import NoRepeats, Repeats
from ssvm.dual.marginals.rests import Rests
from ssvm.dual.marginals.search import Search
from ssvm.dual.marginals.windows import NoWindows, Windows
from ssvm.models.examples import Oracle
from ssvm.models.marginals import END, MASS_UNIT, Marginals
from ssvm.weights.table import Table

DIRECTION = np.dtype(
    [
        ("loss", "f8"),  # that a whole step adds
        ("mass", "f8"),  # that a whole step moves
        ("gap", "f8"),
        ("curvature", "f8"),
    ]
)


@struct
class DualIterate(NamedTuple):
    """A point of the product of simplices, with one block for each example, as an `Iterate`."""

    search: Search
    table: Table  # of the weights
    loss: FloatArray  # (1,): what the steps have added to Tr(bᵀα)
    block_weights: FloatArray  # (n_examples,): each example's weight in the objective
    preconditioner: FloatArray  # (n_table_rows,) or fewer: see `of_row`
    is_pairwise: Array  # (n_examples,): whether an example takes pairwise steps, or plain ones
    prefetches: bool
    rests: Rests
    windows: NoWindows | Windows
    repeats: NoRepeats | Repeats
    active_set: ActiveSet
    current: Array  # (1,): the DIRECTION that was last set up

    def prefetch(self, soon: int, later: int) -> None:
        """Prefetch the data of the example `soon`, and the addresses of the data of `later`."""
        if not self.prefetches:
            return
        oracle = self.search.oracle
        starts = oracle.starts
        for factor in (starts[later], starts[later + 1]):
            prefetch(self.search.marginals.heads, factor)
            prefetch(oracle.truth, factor)
            prefetch(oracle.difference.rows.starts, factor)
            prefetch(oracle.difference.row_norms, factor)
        prefetch(self.block_weights, later)
        if not self.rests.is_resting(soon):
            oracle.prefetch_example(soon)
            self.search.marginals.prefetch_first(starts[soon], starts[soon + 1])

    def query(self, block: int) -> tuple[float, int]:
        """Call the oracles of one example. Return its gap, and the number of its directions."""
        search = self.search
        start = search.oracle.starts[block]
        stop = search.oracle.starts[block + 1]
        if start == stop or self.block_weights[block] == 0:
            return 0.0, 0
        may_be_brief = self.windows.may_be_brief(stop - start)
        is_brief = may_be_brief and self.windows.is_brief(block)
        if self.rests.is_resting(block) and is_brief == may_be_brief:
            self.rests.skip(block)
            return 0.0, 0
        search.marginals.prefetch_second(start, stop)
        if is_brief:
            gap, n_stretches = self.windows.search_open_places(search, block)
            gap *= self.block_weights[block]
            return gap, 0 if self.rests.note_gap(block, gap) else n_stretches
        search.oracle.max_oracle(block, search.table, search.best)
        return self.towards_best(block)

    def towards_best(self, block: int) -> tuple[float, int]:
        """Return an example's gap, and the number of its directions towards `search.best`."""
        gap, is_settled = self.search.gap(block, 0, self.search.n_factors(block))
        gap *= self.block_weights[block]
        if not self.is_pairwise[block]:
            return gap, 0 if is_settled else 1
        if self.rests.note_gap(block, gap) or is_settled:
            return gap, 0
        n_stretches = self.search.whole(block)
        if n_stretches:
            self.repeats.begin()
        return gap, n_stretches

    def requery(self, block: int, n_pass: int) -> int:
        """Return the number of further directions: from a repeat, or else from a window."""
        n_stretches = self.repeats.search_again(self.search, block, self.block_weights[block])
        return n_stretches if n_stretches else self.windows.search_next(self.search, block, n_pass)

    def direction(self, block: int, stretch: int) -> tuple[float, float]:
        """Collect the change in features and loss of a whole step. Return its gap and curvature."""
        search = self.search
        difference = search.oracle.difference
        difference.clear()
        if self.is_pairwise[block]:
            loss, mass = self._collect_pairwise(block, stretch)
        else:
            loss = self._collect_plain(block)
            mass = 1.0
        scale = self.block_weights[block] * mass
        current = self.current[0]
        current["loss"] = loss
        current["mass"] = mass
        if search.is_fresh[0]:  # which saves an inner product
            current["gap"] = scale * search.rise(stretch)
        else:
            current["gap"] = scale * (loss + difference.product(search.table))
        current["curvature"] = scale**2 * difference.squared_norm(self.preconditioner)
        if current["gap"] <= 0:
            self.repeats.note_rise(search, stretch, current["gap"] / scale if scale else 0.0)
        return current["gap"], current["curvature"]

    def decrease(self, step: float) -> float:
        """Return the decrease of the objective, which is a parabola along every line."""
        return step * (self.current[0]["gap"] - step * self.current[0]["curvature"] / 2)

    def slope(self, step: float) -> float:
        """Return the objective's derivative at a step along the current direction."""
        return step * self.current[0]["curvature"] - self.current[0]["gap"]

    def move(self, block: int, stretch: int, step: float) -> None:
        """Step along the current direction: update the marginals, the weights and the loss."""
        search = self.search
        if self.is_pairwise[block]:
            mass = self._move_pairwise(block, stretch, step)
        else:
            mass = self._move_plain(block, step)
        amount = self.block_weights[block] * mass
        self.loss[0] += amount * self.current[0]["loss"]
        search.oracle.difference.apply(-amount, self.preconditioner, self.table, search.table)
        search.oracle.sync_difference(search.table)
        scale = self.block_weights[block] * self.current[0]["mass"]
        self.repeats.note_rise(search, stretch, -self.slope(step) / scale)
        search.is_fresh[0] = False

    def _collect_plain(self, block: int) -> float:
        """Collect the best labelling minus the marginals. Return the difference of their losses."""
        search = self.search
        loss = 0.0
        for t in range(search.n_factors(block)):
            loss += collect_factor(search.oracle, search.marginals, block, t, search.best[t], 1.0)
        return loss

    def _collect_pairwise(self, block: int, stretch: int) -> tuple[float, float]:
        """Collect the best minus the away labelling on one stretch.

        Return the difference of their losses, and the mass that the away labelling can give up.
        """
        search = self.search
        start = search.oracle.starts[block]
        loss = 0.0
        mass = 1.0
        for t in range(search.stretches[stretch, 0], search.stretches[stretch, 1]):
            if search.best[t] == search.away[t]:
                continue
            loss += search.oracle.add_features(block, t, search.best[t], 1.0)
            loss += search.oracle.add_features(block, t, search.away[t], -1.0)
            mass = min(mass, search.marginals.mass(start + t, search.away[t]))
        return loss, mass

    def _move_plain(self, block: int, step: float) -> float:
        """Move the marginals towards the best labelling. Return the mass that moved."""
        search = self.search
        start = search.oracle.starts[block]
        for t in range(search.n_factors(block)):
            search.marginals.scale(start + t, 1.0 - step)
            search.marginals.add(start + t, search.best[t], step)
        return step

    def _move_pairwise(self, block: int, stretch: int, step: float) -> float:
        """Move mass from the away labelling to the best on one stretch. Return how much."""
        search = self.search
        start = search.oracle.starts[block]
        first = search.stretches[stretch, 0]
        last = search.stretches[stretch, 1]
        available = self.current[0]["mass"]
        mass = min(np.ceil(step * available / MASS_UNIT) * MASS_UNIT, available)
        for t in range(first, last):
            if search.best[t] != search.away[t]:
                search.marginals.transfer(start + t, search.away[t], search.best[t], mass)
        if mass < available:
            self.active_set.add(block, first, last, search.best, search.away)
        return mass


@kernel
def collect_factor(
    oracle: Oracle, marginals: Marginals, block: int, t: int, state: int, amount: float
) -> float:
    """Add to `oracle.difference` the features of one state, less their mean under the marginals.

    Both are multiplied by `amount`. Return the same difference of the losses.
    """
    entry = marginals.heads[oracle.starts[block] + t]
    first = marginals.entries[entry]
    if first["state"] == state and first["next"] == END:
        return 0.0
    loss = oracle.add_features(block, t, state, amount)
    while entry != END:
        record = marginals.entries[entry]
        loss += oracle.add_features(block, t, record["state"], -amount * record["mass"])
        entry = record["next"]
    return loss
