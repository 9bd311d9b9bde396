"""Labelling new sequences. All that depends on the model alone is prepared once."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray, IndexRange, Weights
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.rows import Rows
from ssvm.compiled.threads import ONE_THREAD, Threads
from ssvm.inputs.labels import permitted
from ssvm.inputs.vocabulary import UNKNOWN
from ssvm.models.chain.constraints import forbidden_pairs, refuse_unlabellable
from ssvm.models.chain.decoding.alternatives import JoinedTrellis, Trellis, Trellises
from ssvm.models.chain.decoding.sweeps import Steps
from ssvm.models.chain.pairs import AnyPairs, with_rows
from ssvm.models.chain.parts import AnyParts, label_parts
from ssvm.models.chain.structure import ChainStructure
from ssvm.models.chain.viterbi.lattice import (
    BIAS,
    LAST,
    N_EXTRA_ROWS,
    Lattice,
    new_lattice,
    transitions,
)
from ssvm.models.chain.viterbi.markov import MarkovOrder, markov_order
from ssvm.weights.scoring import dense_table_for
from ssvm.weights.sparse_table import table_to_score
from ssvm.weights.table import Table

# Short input reuses its buffers. These limit its positions, and its positions times their states.
_SHORT_ROWS = 256
_SHORT_STATES = 2**17
_NOTHING_KNOWN = np.zeros(0, np.int32)


@struct
class Viterbi(NamedTuple):
    """The buffers in which one thread decodes."""

    lattice: Lattice
    markov: MarkovOrder
    parts: AnyParts
    indicators: Array
    n_hidden: int

    def decode(
        self,
        pairs: AnyPairs,
        emission: Table,
        rows: Rows,
        starts: IndexArray,
        known: IndexArray,
        states: IndexArray,
    ) -> None:
        """Write the best states of some sequences. `starts` is (n_sequences + 1,), and counts rows.

        `states` is (n_rows,). So is `known`, with a label's code or UNKNOWN, unless it is empty.
        """
        lattice = self.lattice
        bias = self.indicators[lattice.n_labels + BIAS :]
        for sequence in range(len(starts) - 1):
            start = starts[sequence]
            stop = starts[sequence + 1]
            for t in range(stop - start):
                self.parts.score_row(emission, rows, start + t, bias, lattice.scores, t)
                if len(known) and known[start + t] != UNKNOWN:
                    first = self.n_hidden * known[start + t]
                    lattice.restrict(t, first, first + self.n_hidden)
            if stop > start:
                lattice.add_end_weights(stop - start)
                pairs.write_transitions(lattice, self.indicators, start, stop)
                self.markov.best_path(lattice, stop - start, True, states[start:stop])


@kernel
def _score(
    parts: AnyParts, emission: Table, rows: Rows, bias: Array, start: int, scores: Array
) -> None:
    """Score the rows from `start` on into `scores`, of shape (length, padded n_labels).

    `bias` has a row of the table's width.
    """
    for t in range(len(scores)):
        parts.score_row(emission, rows, start + t, bias, scores, t)


class Decoder:
    """A chain with its weights. Each call has buffers of its own, so threads may share it."""

    def __init__(
        self, chain: ChainStructure, weights: Weights, classes: Array, offsets: Array | None
    ) -> None:
        """Copy the weights. Only a dense "emission" is not copied, but read at every call."""
        self._order = chain.markov_order
        self._n_hidden = int(chain.n_hidden_states)
        self._emission = weights["emission"]
        self._n_states = len(classes) * self._n_hidden
        self._members = chain.memberships(classes)
        self._allowed = allowed = chain.allowed_states(classes)
        self._pairs = chain.linked_pairs(self._emission.shape[1], len(classes))
        self._indicators = chain.indicator_table(weights, len(classes))
        if offsets is not None:
            bias = self._indicators[self._n_states + BIAS]
            bias[: self._n_states] += offsets.repeat(self._n_hidden)
        self._transitions = transitions(allowed, self._indicators)
        states_a_row = self._n_states ** (self._order + self._pairs.varies)
        self._short = min(_SHORT_ROWS, _SHORT_STATES // states_a_row)
        self._spare: list[Viterbi] = []  # buffers for short input, while no call has them
        self._table = table_to_score(self._emission) if sparse.issparse(self._emission) else None
        # A label that may stand anywhere gives every sequence a labelling.
        self._may_fail = not (allowed.diagonal() & allowed[-1] & allowed[:, -1])[:-1].any()

    def states(
        self, rows: Rows, starts: IndexArray, threads: Threads, known: IndexArray | None = None
    ) -> IndexArray:
        """Return the best state of every row.

        Where a label is `known`, the state is one of its own.
        """
        pairs = with_rows(self._pairs, rows)
        emission, scored = self._scoring(rows)
        states = np.empty(len(rows.starts) - 1, np.int32)
        codes = _NOTHING_KNOWN if known is None else known
        if len(states) <= self._short:
            try:
                viterbi = self._spare.pop()
            except IndexError:
                viterbi = self._viterbi(max(self._short, 1))
            viterbi.decode(pairs, emission, scored, starts, codes, states)
            self._spare.append(viterbi)
        else:
            longest = int(np.diff(starts).max())
            most_entries = int(np.diff(rows.starts).max())
            most_work = longest * (self._n_states**self._order + most_entries) * self._n_states

            def decode(ranges: Iterator[IndexRange]) -> None:
                viterbi = self._viterbi(longest)
                for first, last in Slicer(most_work).slices_of(ranges):
                    viterbi.decode(pairs, emission, scored, starts[first : last + 1], codes, states)

            threads.share(decode, starts)
        if self._may_fail or known is not None:
            self._check(states, starts, known)
        return states

    def trellises(
        self, rows: Rows, starts: IndexArray, known: IndexArray | None
    ) -> Iterator[Trellis]:
        """Yield the trellis of each sequence, with the known labels held."""
        if self._may_fail or known is not None:
            self.states(rows, starts, ONE_THREAD, known)  # which refuses what has no labelling
        pairs = with_rows(self._pairs, rows)
        emission, scored = self._scoring(rows)
        steps = self._fixed_steps
        for start, stop in pairwise(starts.tolist()):
            scores = self._scores(emission, scored, np.array([start, stop]))
            if pairs.varies and stop > start:
                lattice = new_lattice(self._transitions, stop - start, True)
                pairs.write_transitions(lattice, self._indicators, start, stop)
                steps = self._as_steps(lattice.steps.reshape(-1, *self._transitions.steps.shape))
            trellis = Trellis(scores, steps, self._n_hidden)
            yield trellis if known is None else trellis.within(self._permitted(known[start:stop]))

    def beliefs(self, rows: Rows, starts: IndexArray) -> Trellises | JoinedTrellis:
        """Return the trellises of all sequences, as one if they have the same transitions."""
        if self._pairs.varies or self._may_fail:
            return Trellises(list(self.trellises(rows, starts, None)))
        scores = self._scores(*self._scoring(rows), starts)
        steps = self._fixed_steps
        return JoinedTrellis(scores, starts, steps, self._n_hidden, self._order)

    def _scores(self, emission: Table, rows: Rows, starts: IndexArray) -> Array:
        """Return the scores of the sequences between these starts, with the weights for ending."""
        scores = np.empty((starts[-1] - starts[0], self._transitions.steps.shape[1]))
        bias = self._indicators[self._n_states + BIAS :]
        _score(label_parts(self._members, np.float64), emission, rows, bias, int(starts[0]), scores)
        ends = starts[1:][starts[1:] > starts[:-1]] - starts[0] - 1
        scores[ends] += self._transitions.steps[self._n_states + LAST]
        return scores[:, : self._n_states]

    @cached_property
    def _fixed_steps(self) -> Steps:
        return self._as_steps(self._transitions.steps[None])

    def _as_steps(self, blocks: Array) -> Steps:
        """Turn blocks of a lattice's steps into the steps of a `Trellis`."""
        n = self._n_states
        steps = np.full((len(blocks), 1, n + 1, n + 1), -np.inf)
        steps[:, 0, :, :n] = blocks[:, : n + 1, :n]
        if self._order == 1:
            return Steps(steps.swapaxes(1, 2))
        triples = self._indicators[n + N_EXTRA_ROWS :][: n * n, :n].reshape(n, n, n)
        return Steps(steps + np.pad(triples, (0, 1)))

    def _check(self, states: IndexArray, starts: IndexArray, known: IndexArray | None) -> None:
        """Refuse a sequence that has no allowed path, for which Viterbi still returns one."""
        wrong = [row for row, *_ in islice(forbidden_pairs(self._allowed, states, starts), 1)]
        if known is not None:
            changed = (known != UNKNOWN) & (known != states // self._n_hidden)
            wrong += list(np.flatnonzero(changed)[:1])
        if not wrong:
            return
        index = int(np.searchsorted(starts, min(wrong), "right")) - 1
        mask = None
        if known is not None:
            mask = self._permitted(known[starts[index] : starts[index + 1]])
            mask = mask.repeat(self._n_hidden, axis=1)
        refuse_unlabellable(index, self._allowed, mask)

    def _permitted(self, known: IndexArray) -> Array:
        return permitted(known, self._n_states // self._n_hidden)

    def _viterbi(self, length: int) -> Viterbi:
        lattice = new_lattice(self._transitions, length, self._pairs.varies)
        markov = markov_order(self._order, lattice, self._indicators)
        parts = label_parts(self._members, np.float64)
        return Viterbi(lattice, markov, parts, self._indicators, self._n_hidden)

    def _scoring(self, rows: Rows) -> tuple[Table, Rows]:
        """Return the weights of the features, and the rows to score by them."""
        return (self._table, rows) if self._table else dense_table_for(self._emission, rows)
