"""Labelling new sequences. All that depends on the model alone is prepared once."""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray, Run
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.rows import Rows, as_rows
from ssvm.compiled.simd import LANES, aligned_zeros, load, prefetch, store
from ssvm.compiled.threads import ONE_THREAD, Threads
from ssvm.inputs.vocabulary import UNKNOWN
from ssvm.models.chain.alternatives import Trellis
from ssvm.models.chain.constraints import forbidden_pairs, permitted, refuse_unlabellable
from ssvm.models.chain.lattice import BIAS, LAST, N_EXTRA_ROWS, Lattice, new_lattice, transitions
from ssvm.models.chain.memory import Memory, new_memory
from ssvm.models.chain.pairs import NoPairs, Pairs, with_rows
from ssvm.models.table import SPARE_ROWS, copy_in_blocks, padded, score_row

_LEAD = 32  # entries that are sent for ahead
_SHORT_ROWS, _SHORT_STATES = 256, 2**17
_Buffers = tuple[Lattice, Memory, Array, int]
_NONE = np.zeros(0, np.int32)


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
    lattice: Lattice,
    memory: Memory,
    indicators: Array,
    n_hidden: int,
    pairs: NoPairs | Pairs,
    emission: Dense | InUse,
    rows: Rows,
    starts: IndexArray,
    known: IndexArray,
    states: IndexArray,
) -> None:
    """Label the sequences between these starts. `known` is empty, or has a code for each row."""
    for sequence in range(len(starts) - 1):
        start, stop = starts[sequence], starts[sequence + 1]
        for t in range(stop - start):
            emission.score_labels(rows, start + t, lattice.scores, t)
            if len(known) and known[start + t] != UNKNOWN:
                lattice.hold(t, n_hidden * known[start + t], n_hidden * (known[start + t] + 1))
        if stop > start:
            lattice.close(stop - start)
            pairs.vary(lattice, indicators, start, stop)
            memory.best_path(lattice, stop - start, True, states[start:stop])


@kernel
def _score(emission: Dense | InUse, rows: Rows, start: int, scores: Array) -> None:
    for t in range(len(scores)):
        emission.score_labels(rows, start + t, scores, t)


class Decoder:
    """A chain with its weights. Each call has buffers of its own, so threads may share it."""

    def __init__(
        self,
        order: int,
        n_hidden: int,
        allowed: Array,
        pairs: NoPairs | Pairs,
        indicators: Array,
        emission: Any,
    ) -> None:
        """`indicators` is a table without features. A dense `emission` is read at every call."""
        self._order, self._n_hidden, self._allowed = order, int(n_hidden), allowed
        self._pairs, self._indicators, self._emission = pairs, indicators, emission
        self._links, n_states = transitions(allowed, indicators), len(allowed) - 1
        self._bias, self._n_histories = indicators[n_states + BIAS], n_states**order
        self._short = min(_SHORT_ROWS, _SHORT_STATES // n_states ** (order + pairs.varies))
        self._spare: list[_Buffers] = []  # buffers for short input, while no call has them
        self._in_use = None
        if sparse.issparse(emission):
            self._in_use = InUse(as_rows(emission.T), padded(self._bias[None], float))
        # A label that may stand anywhere gives every sequence a labelling.
        self._may_fail = not (allowed.diagonal() & allowed[-1] & allowed[:, -1])[:-1].any()

    def states(
        self, rows: Rows, starts: IndexArray, threads: Threads, known: IndexArray | None = None
    ) -> IndexArray:
        """Return the best state of every row, among those of the known labels."""
        pairs, (emission, scored) = with_rows(self._pairs, rows), self._scoring(rows)
        states, held = np.empty(len(rows.starts) - 1, np.int32), _NONE if known is None else known
        if len(states) <= self._short:
            try:
                buffers = self._spare.pop()
            except IndexError:
                buffers = self._buffers(max(self._short, 1))
            decode(*buffers, pairs, emission, scored, starts, held, states)
            self._spare.append(buffers)
        else:
            longest, most_nonzeros = (int(np.diff(own).max()) for own in (starts, rows.starts))
            most_work = longest * (self._n_histories + most_nonzeros) * len(self._bias)

            def label(runs: Iterator[Run]) -> None:
                buffers = self._buffers(longest)
                for first, last in Slicer(most_work).slices_of(runs):
                    own = starts[first : last + 1]
                    decode(*buffers, pairs, emission, scored, own, held, states)

            threads.share(label, starts)
        if self._may_fail or known is not None:
            self._check(states, starts, known)
        return states

    def trellises(
        self, rows: Rows, starts: IndexArray, known: IndexArray | None, chosen: slice
    ) -> Iterator[Trellis]:
        """Yield the trellis of each chosen sequence, with the known labels held."""
        if self._may_fail or known is not None:
            self.states(rows, starts, ONE_THREAD, known)  # which refuses what has no labelling
        pairs, (emission, rows) = with_rows(self._pairs, rows), self._scoring(rows)
        steps, n = self._as_steps(self._links.steps[None]), len(self._allowed) - 1
        for start, stop in list(pairwise(starts.tolist()))[chosen]:
            scores = np.empty((stop - start, self._links.steps.shape[1]))
            _score(emission, rows, start, scores)
            scores[-1:] += self._links.steps[n + LAST]
            if pairs.varies and stop > start:
                lattice = new_lattice(self._links, stop - start, True)
                pairs.vary(lattice, self._indicators, start, stop)
                steps = self._as_steps(
                    lattice.steps.reshape(stop - start, *self._links.steps.shape)
                )
            trellis = Trellis(scores[:, :n], steps, self._n_hidden)
            yield trellis if known is None else trellis.within(self._permitted(known[start:stop]))

    def _as_steps(self, blocks: Array) -> Array:
        """Turn blocks of a lattice's steps into the steps of a `Trellis`."""
        n = len(self._allowed) - 1
        steps = np.full((len(blocks), 1, n + 1, n + 1), -np.inf)
        steps[:, 0, :, :n] = blocks[:, : n + 1, :n]
        if self._order == 1:
            return steps.swapaxes(1, 2)
        triples = self._indicators[n + N_EXTRA_ROWS :][: n * n, :n].reshape(n, n, n)
        return steps + np.pad(triples, (0, 1))

    def _check(self, states: IndexArray, starts: IndexArray, known: IndexArray | None) -> None:
        """Where no path is allowed, Viterbi still returns one."""
        wrong = [row for row, *_ in islice(forbidden_pairs(self._allowed, states, starts), 1)]
        if known is not None:
            wrong += list(
                np.flatnonzero((known != UNKNOWN) & (known != states // self._n_hidden))[:1]
            )
        if wrong:
            index, mask = int(np.searchsorted(starts, min(wrong), "right")) - 1, None
            if known is not None:
                mask = self._permitted(known[starts[index] : starts[index + 1]])
                mask = mask.repeat(self._n_hidden, axis=1)
            refuse_unlabellable(index, self._allowed, mask)

    def _permitted(self, known: IndexArray) -> Array:
        return permitted(known, (len(self._allowed) - 1) // self._n_hidden)

    def _buffers(self, length: int) -> _Buffers:
        lattice = new_lattice(self._links, length, self._pairs.varies)
        memory = new_memory(self._order, lattice, self._indicators)
        return lattice, memory, self._indicators, self._n_hidden

    def _scoring(self, rows: Rows) -> tuple[Dense | InUse, Rows]:
        """Of dense weights, a few rows get a table with just what each of their entries needs."""
        if self._in_use:
            return self._in_use, rows
        emission, n_entries = self._emission, len(rows.columns)
        if n_entries < rows.n_columns:
            emission = emission[:, rows.columns]
            rows = rows._replace(columns=np.arange(n_entries, dtype=np.uint32), n_columns=n_entries)
        table = aligned_zeros(rows.n_columns + 1 + SPARE_ROWS, len(self._bias))
        copy_in_blocks(emission, table[: rows.n_columns, : len(emission)].T)
        table[rows.n_columns] = self._bias
        return Dense(table), rows
