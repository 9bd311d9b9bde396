"""The dual iterate and its two kinds of direction, plain and pairwise.

α is never stored. The iterate is Aα (through the weights), Tr(bᵀα) (the expected loss), and each
example's marginals, from which its part of both follows.
"""

from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import kernel, not_inlined, struct
from ssvm.compiled.simd import prefetch
from ssvm.dual.active_set import ActiveSet
from ssvm.dual.factor_steps import FactorSteps, NoFactorSteps
from ssvm.dual.kept_messages import KeptMessages, NoMessages
from ssvm.dual.repeats import NoRepeats, Repeats
from ssvm.dual.rests import Rests
from ssvm.dual.windows import NoWindows, Windows
from ssvm.models.examples import Oracle
from ssvm.models.marginals import END, MASS_UNIT, Marginals
from ssvm.models.table import Table

DIRECTION = np.dtype(
    [
        ("loss", "f8"),  # that a whole step adds
        ("mass", "f8"),  # that it moves
        ("gap", "f8"),
        ("curvature", "f8"),
        ("is_scored", "?"),  # whether the oracle's potentials still hold for the present weights
    ]
)


@struct
class DualIterate(NamedTuple):
    """A point of the product of simplices, with one block for each example, as an `Iterate`."""

    oracle: Any  # an `Oracle`, or with windows or repeats a `WindowedOracle`
    marginals: Marginals
    table: Table  # of the weights
    working: Table  # what the oracles read: the same table, or a float32 copy
    loss: FloatArray  # (1,): what the steps have added to Tr(bᵀα)
    block_weights: FloatArray  # (n_examples,): each example's weight in the objective
    preconditioner: FloatArray
    is_pairwise: Array  # (n_examples,)
    prefetches: bool
    rests: Rests
    windows: NoWindows | Windows
    repeats: NoRepeats | Repeats
    messages: NoMessages | KeptMessages
    factor_steps: NoFactorSteps | FactorSteps
    active_set: ActiveSet
    best: IndexArray  # (max_factors,): the max-oracle's states
    best_potentials: FloatArray  # (max_factors,)
    away: IndexArray  # (max_factors,): the away oracle's states
    spans: IndexArray  # (max_factors, 2): the factors of each pairwise direction
    current: Array  # (1,): the DIRECTION that was last set up

    def prefetch(self, soon: int, later: int) -> None:
        """Prefetch the data of an example, and where that of a later one lies."""
        if not self.prefetches:
            return
        starts = self.oracle.starts
        for factor in (starts[later], starts[later + 1]):
            prefetch(self.marginals.heads, factor)
            prefetch(self.oracle.truth, factor)
            prefetch(self.oracle.difference.rows.starts, factor)
            prefetch(self.oracle.difference.row_norms, factor)
        prefetch(self.block_weights, later)
        if not self.rests.is_resting(soon):
            self.oracle.prefetch_example(soon)
            self.marginals.prefetch_first(starts[soon], starts[soon + 1])

    def query(self, block: int) -> tuple[float, int]:
        """Call the oracles of one example, unless it rests."""
        start = self.oracle.starts[block]
        stop = self.oracle.starts[block + 1]
        if start == stop or self.block_weights[block] == 0:
            return 0.0, 0
        if self.factor_steps.applies(block):  # Each has its exact line search, and needs no rule.
            return self.factor_steps.visit(self, block), 0
        may_be_brief = self.windows.may_be_brief(stop - start)
        is_brief = may_be_brief and self.windows.is_brief(block)
        # Between brief visits, the whole ones are too rare to be skipped.
        if self.rests.is_resting(block) and is_brief == may_be_brief:
            self.rests.skip(block)
            return 0.0, 0
        self.marginals.prefetch_second(start, stop)
        if is_brief:
            gap, n_spans = self.windows.query_open_places(self, block)
            return gap, 0 if self.rests.note_gap(block, gap) else n_spans
        return self._query_whole(block, stop - start)

    def requery(self, block: int, n_pass: int) -> int:
        n_spans = self.repeats.query_next(self, block)
        return n_spans if n_spans else self.windows.query_next(self, block, n_pass)

    def direction(self, block: int, part: int) -> tuple[float, float]:
        """Collect the change in features and loss that a whole step would make."""
        difference = self.oracle.difference
        difference.clear()
        if self.is_pairwise[block]:
            loss, mass = self._collect_pairwise(block, part)
        else:
            loss = self._collect_plain(block)
            mass = 1.0
        scale = self.block_weights[block] * mass
        current = self.current[0]
        current["loss"] = loss
        current["mass"] = mass
        if current["is_scored"]:  # which saves an inner product
            current["gap"] = scale * self._rise(part)
        else:
            current["gap"] = scale * (loss + difference.product(self.working))
        current["curvature"] = scale**2 * difference.squared_norm(self.preconditioner)
        if current["gap"] <= 0:
            self.repeats.note_rise(self, part, current["gap"] / scale if scale else 0.0)
        return current["gap"], current["curvature"]

    def decrease(self, step: float) -> float:
        """Return the decrease of the objective, which is a parabola along every line."""
        return step * (self.current[0]["gap"] - step * self.current[0]["curvature"] / 2)

    def slope(self, step: float) -> float:
        return step * self.current[0]["curvature"] - self.current[0]["gap"]

    def move(self, block: int, part: int, step: float) -> None:
        """Update the marginals, the weights and the expected loss."""
        if self.is_pairwise[block]:
            mass = self._move_pairwise(block, part, step)
        else:
            mass = self._move_plain(block, step)
        amount = self.block_weights[block] * mass
        self.loss[0] += amount * self.current[0]["loss"]
        self.oracle.difference.apply(-amount, self.preconditioner, self.table, self.working)
        self.oracle.sync_difference(self.working)
        scale = self.block_weights[block] * self.current[0]["mass"]
        self.repeats.note_rise(self, part, -self.slope(step) / scale)
        self.current[0]["is_scored"] = False

    @not_inlined
    def query_window(self, block: int, first: int, last: int, n_spans: int) -> int:
        """Call the oracles on factors first:last. Return the spans, with so many before them."""
        self.current[0]["is_scored"] = False  # Its potentials count from `first`.
        self.oracle.window_oracle(
            block, first, last, self.working, self.marginals, self.best, self.away
        )
        return self.find_spans(first, last, n_spans)

    def gap_of(self, block: int, first: int, last: int) -> tuple[float, bool]:
        """Return the gap of the factors last scored, and whether all their mass is on the best."""
        start = self.oracle.starts[block]
        gap = 0.0
        is_settled = True
        for t in range(first, last):
            top = self.oracle.potential(t - first, self.best[t])
            self.best_potentials[t] = top
            entry = self.marginals.heads[start + t]
            while entry != END:
                record = self.marginals.entries[entry]
                if record["state"] != self.best[t]:
                    potential = self.oracle.potential(t - first, record["state"])
                    gap += record["mass"] * (top - potential)
                    is_settled = False
                entry = record["next"]
        return self.block_weights[block] * gap, is_settled

    def _query_whole(self, block: int, length: int) -> tuple[float, int]:
        self.messages.search(self.oracle, block, self.working, self.best)
        gap, is_settled = self.gap_of(block, 0, length)
        if not self.is_pairwise[block]:
            return gap, 0 if is_settled else 1
        if self.rests.note_gap(block, gap) or is_settled:
            return gap, 0
        self.oracle.away_oracle(block, self.marginals, self.away)
        self.current[0]["is_scored"] = True
        n_spans = self.find_spans(0, length, 0)
        if n_spans:
            self.repeats.begin()
        return gap, n_spans

    def _rise(self, part: int) -> float:
        """Return by how much the best labelling's potential exceeds the away one's on a span."""
        rise = 0.0
        for t in range(self.spans[part, 0], self.spans[part, 1]):
            rise += self.best_potentials[t] - self.oracle.potential(t, self.away[t])
        return rise

    def find_spans(self, first: int, last: int, n_spans: int) -> int:
        """Find the stretches on which the two labellings part ways, and return their number.

        Each is a feasible direction by itself. Taken as one, the smallest marginal of a long
        example would hold back all of them.
        """
        inside = False
        for t in range(first, last):
            if self.best[t] == self.away[t]:
                continue
            if not inside:
                self.spans[n_spans, 0] = t
                n_spans += 1
            self.spans[n_spans - 1, 1] = t + 1
            inside = not self.oracle.rejoins(self.best[t], self.away[t])
        return n_spans

    def _collect_plain(self, block: int) -> float:
        """Collect the best labelling minus the marginals."""
        loss = 0.0
        for t in range(self.oracle.starts[block + 1] - self.oracle.starts[block]):
            loss += collect_factor(self.oracle, self.marginals, block, t, self.best[t], 1.0)
        return loss

    def _collect_pairwise(self, block: int, part: int) -> tuple[float, float]:
        """Collect the best minus the away labelling on one span; find the mass that can move."""
        loss = 0.0
        mass = 1.0
        for t in range(self.spans[part, 0], self.spans[part, 1]):
            if self.best[t] == self.away[t]:
                continue
            loss += self.oracle.add_features(block, t, self.best[t], 1.0)
            loss += self.oracle.add_features(block, t, self.away[t], -1.0)
            mass = min(mass, self.marginals.mass(self.oracle.starts[block] + t, self.away[t]))
        return loss, mass

    def _move_plain(self, block: int, step: float) -> float:
        """Move the marginals towards the best labelling. Return the mass that moved."""
        start = self.oracle.starts[block]
        for t in range(self.oracle.starts[block + 1] - start):
            self.marginals.scale(start + t, 1.0 - step)
            self.marginals.add(start + t, self.best[t], step)
        return step

    def _move_pairwise(self, block: int, part: int, step: float) -> float:
        """Move mass from the away labelling to the best on one span. Return how much."""
        start = self.oracle.starts[block]
        first = self.spans[part, 0]
        last = self.spans[part, 1]
        available = self.current[0]["mass"]
        mass = min(np.ceil(step * available / MASS_UNIT) * MASS_UNIT, available)
        for t in range(first, last):
            if self.best[t] != self.away[t]:
                self.marginals.transfer(start + t, self.away[t], self.best[t], mass)
        if mass < available:
            self.active_set.add(block, first, last, self.best, self.away)
        return mass


@kernel
def collect_factor(
    oracle: Oracle, marginals: Marginals, block: int, t: int, state: int, amount: float
) -> float:
    """Collect `amount` times one state minus its factor's marginals. Return as much loss."""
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
