"""Labelling new sequences. All that depends on the model alone is prepared once."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray, Run
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.rows import Rows, as_rows
from ssvm.compiled.simd import LANES, aligned_zeros, load, prefetch, store
from ssvm.compiled.threads import Threads
from ssvm.models.chain.lattice import BIAS, Lattice, new_lattice, transitions
from ssvm.models.chain.memory import Memory, new_memory
from ssvm.models.table import SPARE_ROWS, copy_in_blocks, padded, score_row

_LEAD = 32  # entries that are sent for ahead
_SHORT_ROWS, _SHORT_STATES = 256, 2**17


@struct
class Dense(NamedTuple):
    """The weights of the features as a table, with the bias in the next row."""

    table: Array

    def score_labels(self, rows: Rows, row: int, scores: Array, t: int) -> None:
        """Set `scores[t]` to the score of each label."""
        score_row(rows, row, self.table, rows.n_columns, scores, t)


@struct
class InUse(NamedTuple):
    """For each feature, only the labels that it has a weight for."""

    weights: Rows
    bias: Array  # (1, padded n_labels)

    def score_labels(self, rows: Rows, row: int, scores: Array, t: int) -> None:
        for tile in range(0, scores.shape[1], LANES):
            store(scores, t, tile, load(self.bias, 0, tile))
        (columns, values), own, last = rows.entries(row), self.weights, len(rows.columns) - 1
        for k in range(len(columns)):
            prefetch(own.starts, rows.columns[min(rows.starts[row] + k + 2 * _LEAD, last)])
            soon = own.starts[rows.columns[min(rows.starts[row] + k + _LEAD, last)]]
            prefetch(own.columns, soon)
            prefetch(own.values, soon)
            if values[k] != 0:
                own.add_to(columns[k], values[k], scores[t])


@kernel
def decode(
    lattice: Lattice, memory: Memory, emission: Any, rows: Rows, starts: IndexArray, labels: Array
) -> None:
    """Label the sequences between these starts. `labels` has one entry for each row."""
    for sequence in range(len(starts) - 1):
        start, stop = starts[sequence], starts[sequence + 1]
        for t in range(stop - start):
            emission.score_labels(rows, start + t, lattice.scores, t)
        if stop > start:
            lattice.close(stop - start)
            memory.best_path(lattice, stop - start, True, labels[start:stop])


class Decoder:
    """A chain with its weights. Each call has buffers of its own, so threads may share it."""

    def __init__(self, order: int, allowed: Array, indicators: Array, emission: Any) -> None:
        """`indicators` is a table without features. A dense `emission` is read at every call."""
        self._order, self._indicators, self._emission = order, indicators, emission
        self._links, n_labels = transitions(allowed, indicators), len(allowed) - 1
        self._bias = indicators[n_labels + BIAS]
        self._n_states = n_labels**order
        self._short = min(_SHORT_ROWS, _SHORT_STATES // self._n_states)
        self._spare: list[tuple[Lattice, Memory]] = []  # for short input, while no call has them
        self._in_use = None
        if sparse.issparse(emission):
            self._in_use = InUse(as_rows(emission.T), padded(self._bias[None], float))
        # A label that may stand anywhere gives every sequence a labelling.
        anywhere = allowed.diagonal() & allowed[-1] & allowed[:, -1]
        self.allowed, self.may_fail = allowed, not anywhere[:-1].any()

    def labels(self, rows: Rows, starts: IndexArray, threads: Threads) -> IndexArray:
        """Return the best label of every row."""
        rows, emission = (rows, self._in_use) if self._in_use else self._as_table(rows)
        labels = np.empty(len(rows.starts) - 1, np.int32)
        if len(labels) <= self._short:
            try:
                buffers = self._spare.pop()
            except IndexError:
                buffers = self._buffers(self._short)
            decode(*buffers, emission, rows, starts, labels)
            self._spare.append(buffers)
            return labels
        longest, most_nonzeros = (int(np.diff(own).max()) for own in (starts, rows.starts))
        most_work = longest * (self._n_states + most_nonzeros) * len(self._bias)

        def label(runs: Iterator[Run]) -> None:
            buffers = self._buffers(longest)
            for first, last in Slicer(most_work).slices_of(runs):
                decode(*buffers, emission, rows, starts[first : last + 1], labels)

        threads.share(label, starts)
        return labels

    def _buffers(self, length: int) -> tuple[Lattice, Memory]:
        lattice = new_lattice(self._links, length)
        return lattice, new_memory(self._order, lattice, self._indicators)

    def _as_table(self, rows: Rows) -> tuple[Rows, Dense]:
        """A few rows get a table with just the weights that each of their entries needs."""
        emission, n_entries = self._emission, len(rows.columns)
        if n_entries < rows.n_columns:
            emission = emission[:, rows.columns]
            rows = rows._replace(columns=np.arange(n_entries, dtype=np.uint32), n_columns=n_entries)
        table = aligned_zeros(rows.n_columns + 1 + SPARE_ROWS, len(self._bias))
        copy_in_blocks(emission, table[: rows.n_columns, : len(emission)].T)
        table[rows.n_columns] = self._bias
        return rows, Dense(table)
