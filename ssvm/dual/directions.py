"""The dual iterate and its two kinds of direction, plain and pairwise.

α is never stored. The iterate is Aα (through the weights), Tr(bᵀα) (the expected loss), and each
example's marginals, from which its share of both follows.
"""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import struct
from ssvm.compiled.simd import prefetch
from ssvm.dual.trail import Trail
from ssvm.models.examples import Oracle, Window
from ssvm.models.marginals import END, MASS_UNIT, Marginals

_MAX_REST, _WHOLE_SHARE = 3, 0.27
_GOLDEN = (5**0.5 - 1) / 2
_WINDOW, LONG = 64, 256  # factors of a window, and of an example that is also visited in windows
_LOSS, _MASS, _GAP, _CURVATURE, _KNOWS_GAP = range(5)


class StepSettings(NamedTuple):
    """What the steps of one pass have in common. `DualIterate` explains most of them."""

    gains: FloatArray  # the workers' caution included
    negligible_gap: float = 0.0
    keeps_trail: bool = False
    turn: int = 0


@struct
class DualIterate(NamedTuple):
    """A point of the product of simplices, with one block for each example."""

    oracle: Oracle
    marginals: Marginals
    weights: Array  # the model's table
    working: Array  # what the oracles read: the same table, or a float32 copy
    loss: FloatArray  # (1,): what the steps have added to Tr(bᵀα)
    shares: FloatArray  # (n_examples,): each example's weight in the objective
    rests: Array  # (n_examples, 2): visits to skip, and quiet visits in a row
    gains: FloatArray  # how far a change in v moves each row of weights: 1/λ in the paper
    trail: Trail
    negligible_gap: float
    pairwise: bool
    margin: int  # the factors that a window holds at an end, or 0 if there are no windows
    turn: int  # counts the passes in which visits may be brief, and is else 0
    n_windows: IndexArray  # (1,): those visited in this example
    best: IndexArray  # (max_factors,): the max-oracle's states
    away: IndexArray  # (max_factors,): the away oracle's states
    tops: FloatArray  # (max_factors,): the running sum of the best states' potentials
    spans: IndexArray  # (max_factors, 2): the factors of each pairwise direction
    pending: FloatArray  # (5,): the direction's added loss, moved mass, gap and curvature; a flag

    def expect(self, soon: int, later: int) -> None:
        """In two stages, because where an example's data lies must itself be fetched first."""
        starts, difference = self.oracle.starts, self.oracle.difference
        for factor in (starts[later], starts[later + 1]):
            prefetch(self.marginals.heads, factor)
            prefetch(self.oracle.truth, factor)
            prefetch(difference.rows.starts, factor)
            prefetch(difference.row_norms, factor)
        prefetch(self.shares, later)
        if self.rests[soon, 0] == 0:
            self.oracle.expect_example(soon)
            self.marginals.expect(starts[soon], starts[soon + 1])

    def query(self, block: int) -> tuple[float, int]:
        """Call the oracles of one example."""
        start, stop = self.oracle.starts[block], self.oracle.starts[block + 1]
        if start == stop or self.shares[block] == 0:
            return 0.0, 0
        may_be_brief = self.turn > 0 and self.margin > 0 and stop - start < LONG
        is_brief = may_be_brief and (block + self.turn) * _GOLDEN % 1.0 >= _WHOLE_SHARE
        if self.rests[block, 0] > 0 and is_brief == may_be_brief:
            self.rests[block, 0] -= 1
            return 0.0, 0
        self.marginals.expect_second(start, stop)
        self.n_windows[0] = self.pending[_KNOWS_GAP] = 0
        if is_brief:
            gap, n_spans = self._query_open_places(block)
            return gap, 0 if self._rests_after(block, gap) else n_spans
        self.oracle.max_oracle(block, self.working, self.best)
        gap, settled = self._gap_of(block, 0, stop - start)
        if self._rests_after(block, gap) or settled:
            return gap, 0
        if not self.pairwise:
            return gap, 1
        self.oracle.away_oracle(block, self.marginals, self.away)
        n_spans, lowest = self._find_spans(0, stop - start, 0), 0.0
        # The first direction's gap is known from the potentials, which saves an inner product.
        for t in range(self.spans[0, 1] if n_spans else 0):
            lowest += self.oracle.potential(t, self.away[t])
        self.pending[_GAP] = self.tops[self.spans[0, 1] - 1] - lowest if n_spans else 0.0
        self.pending[_KNOWS_GAP] = 1
        return gap, n_spans

    def _query_open_places(self, block: int) -> tuple[float, int]:
        """Call the oracles only where the marginals are split, and hold all other labels.

        On text that is a sixth of the positions, and the others rarely change.
        """
        start, heads = self.oracle.starts[block], self.marginals.heads
        length, gap, n_spans, last = self.oracle.starts[block + 1] - start, 0.0, 0, 0
        first = -1
        for t in range(length + self.margin):
            if t < length and self.marginals.entries[heads[start + t]]["next"] != END:
                first, last = max(t - self.margin, 0) if first < 0 else first, t + 1
            elif first >= 0 and t + 1 >= last + self.margin:
                window = Window(block, first, last, self.best, self.away)
                self.oracle.window_oracle(window, self.working, self.marginals)
                gap += self._gap_of(block, first, last)[0]
                n_spans, first = self._find_spans(first, last, n_spans), -1
        return gap, n_spans

    def _gap_of(self, block: int, first: int, last: int) -> tuple[float, bool]:
        """Return the gap of the factors last scored, and whether all their mass is on the best."""
        start, gap, total, settled = self.oracle.starts[block], 0.0, 0.0, True
        for t in range(first, last):
            top = self.oracle.potential(t - first, self.best[t])
            self.tops[t] = total = total + top
            entry = self.marginals.heads[start + t]
            while entry != END:
                record = self.marginals.entries[entry]
                if record["state"] != self.best[t]:
                    potential = self.oracle.potential(t - first, record["state"])
                    gap, settled = gap + record["mass"] * (top - potential), False
                entry = record["next"]
        return self.shares[block] * gap, settled

    def _rests_after(self, block: int, gap: float) -> bool:
        """A negligible gap is worth no step. While it stays so, the example rests ever longer."""
        quiet = self.pairwise and gap <= self.negligible_gap
        streak = min(self.rests[block, 1] + 1, _MAX_REST + 1) if quiet else 0
        self.rests[block, 0], self.rests[block, 1] = max(streak - 1, 0), streak
        return quiet

    def requery(self, block: int, n_pass: int) -> int:
        """Call the oracles on the next windows of a long example, until one has directions.

        Far from the optimum, the two labellings of such an example differ almost everywhere: one
        direction, with a tiny step. Windows are short, and each sees the steps before it.
        """
        length = self.oracle.starts[block + 1] - self.oracle.starts[block]
        wanted = length // _WINDOW if self.margin > 0 and length >= LONG else 0
        while self.n_windows[0] < wanted:
            self.n_windows[0] += 1
            # Multiples of the golden ratio cover the example evenly, and never in the same way.
            count = n_pass * wanted + self.n_windows[0]
            first = int(count * _GOLDEN % 1.0 * (length - _WINDOW + 1))
            last = first + _WINDOW
            window = Window(block, first, last, self.best, self.away)
            self.oracle.window_oracle(window, self.working, self.marginals)
            n_spans = self._find_spans(first, last, 0)
            if n_spans > 0:
                return n_spans
        return 0

    def direction(self, block: int, part: int) -> tuple[float, float]:
        """Collect the change in features and loss that a whole step would make."""
        difference = self.oracle.difference
        difference.clear()
        if self.pairwise:
            loss, mass = self._collect_pairwise(block, part)
        else:
            loss, mass = self._collect_plain(block), 1.0
        self.pending[_LOSS], self.pending[_MASS] = loss, mass
        scale = self.shares[block] * mass
        known, self.pending[_KNOWS_GAP] = self.pending[_KNOWS_GAP] > 0, 0
        self.pending[_GAP] = scale * (
            self.pending[_GAP] if known else loss + difference.product(self.working)
        )
        self.pending[_CURVATURE] = scale**2 * difference.squared_norm(self.gains)
        return self.pending[_GAP], self.pending[_CURVATURE]

    def decrease(self, step: float) -> float:
        """The objective is a parabola along every line."""
        return step * (self.pending[_GAP] - step * self.pending[_CURVATURE] / 2)

    def slope(self, step: float) -> float:
        return step * self.pending[_CURVATURE] - self.pending[_GAP]

    def move(self, block: int, part: int, step: float) -> None:
        """Update the marginals, the weights and the expected loss."""
        start, stop = self.oracle.starts[block], self.oracle.starts[block + 1]
        mass = step * self.pending[_MASS]
        if self.pairwise:
            mass = min(np.ceil(mass / MASS_UNIT) * MASS_UNIT, self.pending[_MASS])
            first, last = self.spans[part, 0], self.spans[part, 1]
            for t in range(first, last):
                if self.best[t] != self.away[t]:
                    self.marginals.transfer(start + t, self.away[t], self.best[t], mass)
            if mass < self.pending[_MASS]:
                self.trail.note(block, first, last, self.best, self.away)
        else:
            for t in range(stop - start):
                self.marginals.scale(start + t, 1.0 - mass)
                self.marginals.add(start + t, self.best[t], mass)
        moved = self.shares[block] * mass
        self.loss[0] += moved * self.pending[_LOSS]
        self.oracle.difference.apply(-moved, self.gains, self.weights, self.working)
        self.oracle.hear(self.working, False)

    def add_shares(self, first: int, last: int) -> None:
        """Add what the marginals of examples first:last contribute to the weights and the loss."""
        for example in range(first, last):
            self.oracle.difference.clear()
            self.collect_shares(example, example + 1)
            self.oracle.difference.apply(1.0, self.gains, self.weights, self.working)

    def collect_shares(self, first: int, last: int) -> None:
        """Add what examples first:last contribute to v to the difference, and add their loss."""
        for example in range(first, last):
            start, share = self.oracle.starts[example], self.shares[example]
            for t in range(self.oracle.starts[example + 1] - start):
                truth = self.oracle.truth[start + t]
                self.loss[0] -= self._collect_factor(example, t, truth, share)

    def _collect_plain(self, block: int) -> float:
        """Collect the best labelling minus the marginals."""
        loss = 0.0
        for t in range(self.oracle.starts[block + 1] - self.oracle.starts[block]):
            loss += self._collect_factor(block, t, self.best[t], 1.0)
        return loss

    def _collect_factor(self, block: int, t: int, state: int, amount: float) -> float:
        """Collect `amount` times one state minus the factor's marginals."""
        entry = self.marginals.heads[self.oracle.starts[block] + t]
        first = self.marginals.entries[entry]
        if first["state"] == state and first["next"] == END:
            return 0.0
        loss = self.oracle.add_features(block, t, state, amount)
        while entry != END:
            record = self.marginals.entries[entry]
            loss += self.oracle.add_features(block, t, record["state"], -amount * record["mass"])
            entry = record["next"]
        return loss

    def _collect_pairwise(self, block: int, part: int) -> tuple[float, float]:
        """Collect the best minus the away labelling on one span; find the mass that can move."""
        loss, mass = 0.0, 1.0
        for t in range(self.spans[part, 0], self.spans[part, 1]):
            if self.best[t] == self.away[t]:
                continue
            loss += self.oracle.add_features(block, t, self.best[t], 1.0)
            loss += self.oracle.add_features(block, t, self.away[t], -1.0)
            mass = min(mass, self.marginals.mass(self.oracle.starts[block] + t, self.away[t]))
        return loss, mass

    def _find_spans(self, first: int, last: int, n_spans: int) -> int:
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
