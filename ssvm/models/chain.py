"""The linear chain: a label for each position, and a weight for each pair of neighbours."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
from sklearn.base import BaseEstimator

from ssvm._checks import check_choice, check_flag
from ssvm._interrupts import Slicer
from ssvm._labels import Labels
from ssvm._limits import MAX_LABELS, MAX_LATTICE, MAX_WEIGHTS
from ssvm._sequences import Sequences, place
from ssvm._threads import Threads
from ssvm._typing import Array, FloatArray, IndexArray, Weights
from ssvm.models._alternatives import Trellis
from ssvm.models._chain_oracle import ChainOracle, pair_states
from ssvm.models._difference import empty_difference, squared_norms
from ssvm.models._label_pairs import allowed_pairs, cost_matrix
from ssvm.models._lattice import BIAS, FIRST, LAST, N_EXTRA_ROWS, new_lattice
from ssvm.models._scores import copy_in_blocks, padded, zero_table
from ssvm.models.base import Examples, digest

LOSSES = ("hamming", "normalized_hamming")


class ChainCRF(BaseEstimator):
    """A first-order linear chain, decoded by Viterbi.

    A labelling scores `Σ_t emission[y_t]·x_t + bias[y_t] + transition[y_{t−1}, y_t]`, plus
    `first[y_0] + last[y_T]`. Every weight is regularised.

    Parameters
    ----------
    loss : {"hamming", "normalized_hamming"}, default="hamming"
        The total cost of the wrong labels in a sequence, or that over its length.
    bias : bool, default=True
        Give each label a weight of its own.
    boundary : bool, default=True
        Give each label a weight for starting a sequence, and one for ending it.
    constraints : {"bio", "bioes"}, matrix or None, default=None
        The transitions that training and decoding may use. Under "bio", I-X follows only B-X or
        I-X. Under "bioes", a span must also be closed. A matrix holds booleans by (from, to).
    costs : matrix or None, default=None
        The cost of each mistake, by (true, predicted). By default each costs 1.
    class_weight : dict, "balanced" or None, default=None
        Multiplies the cost of missing each label. "balanced" is inverse to the label's count.
    labels : list or None, default=None
        The labels that the rows and columns of `costs` and `constraints` stand for. By default
        they are the sorted labels of y, or a DataFrame's own.
    """

    def __init__(
        self,
        loss: str = "hamming",
        bias: bool = True,
        boundary: bool = True,
        *,
        constraints: Any = None,
        costs: Any = None,
        class_weight: Any = None,
        labels: Any = None,
    ) -> None:
        self.loss = loss
        self.bias = bias
        self.boundary = boundary
        self.constraints = constraints
        self.costs = costs
        self.class_weight = class_weight
        self.labels = labels

    def _check_parameters(self) -> None:
        check_choice("loss", self.loss, LOSSES)
        check_flag("bias", self.bias)
        check_flag("boundary", self.boundary)

    def _shapes(self, n_features: int, n_labels: int) -> dict[str, tuple[int, ...]]:
        """Return the shape of each named part of the weights. Refuse a model that is too large."""
        if n_labels > MAX_LABELS:
            raise ValueError(f"y has {n_labels} distinct labels; the limit is {MAX_LABELS}")
        if n_features * n_labels > MAX_WEIGHTS:
            raise ValueError(
                f"{n_features:,} features and {n_labels} labels make more than the limit of "
                f"{MAX_WEIGHTS:,} weights"
            )
        vectors = ["bias"] * bool(self.bias) + ["first", "last"] * bool(self.boundary)
        return {
            "emission": (n_labels, n_features),
            **dict.fromkeys(vectors, (n_labels,)),
            "transition": (n_labels, n_labels),
        }

    def _bind(self, sequences: Sequences, labels: Labels) -> Examples:
        """Return the training set, as the dual needs it."""
        starts, n_labels = sequences.starts, len(labels.classes)
        _check_size(starts, n_labels)
        allowed = self._allowed(labels.classes)
        for position, before, after in _forbidden_pairs(allowed, labels.codes, starts):
            names = [*map(repr, labels.classes.tolist()), "the sequence's edge"]
            raise ValueError(
                f"{place(starts, position)}: the constraints forbid {names[after]} after "
                f"{names[before]}, but y has it"
            )
        costs = cost_matrix(self.costs, self.class_weight, self.labels, labels)
        rows, lengths = sequences.rows(), np.maximum(np.diff(starts), 1)
        loss_scales = np.ones(len(lengths)) if self.loss == "hamming" else 1 / lengths
        truth, row_norms = pair_states(labels.codes, starts, n_labels), squared_norms(rows)

        def oracle(table: Array) -> ChainOracle:
            return ChainOracle(
                starts=starts,
                truth=truth,
                difference=empty_difference(
                    rows, row_norms, n_labels, n_labels + N_EXTRA_ROWS, lengths.max()
                ),
                lattice=new_lattice(rows, starts, allowed, table),
                costs=padded(costs, table.dtype),
                loss_scales=loss_scales,
                bias=bool(self.bias),
                boundary=bool(self.boundary),
            )

        # A wrong label changes two emissions, two biases and four transitions.
        norm = float(np.sum(2 * (row_norms + self.bias + 2)))
        mistake_costs = (costs.sum(axis=1) / max(n_labels - 1, 1))[labels.codes]
        loss = float(np.sum(np.repeat(loss_scales, np.diff(starts)) * mistake_costs)) or 1.0
        feasible_set = digest(starts, allowed)
        return Examples(
            starts,
            truth,
            oracle,
            feasible_set,
            norm / loss,
            loss / len(lengths),
            int(rows.starts[-1]),
        )

    def _table(self, n_features: int, n_labels: int, weights: Weights | None) -> FloatArray:
        """Return the weights, or zeros, as the kernels read them."""
        table = zero_table(n_features + n_labels + N_EXTRA_ROWS, n_labels)
        views = self._views(table, n_features, n_labels)
        for name, part in (weights or {}).items():
            copy_in_blocks(part, views[name])
        return table

    def _views(self, table: FloatArray, n_features: int, n_labels: int) -> Weights:
        cuts = [n_features, n_features + n_labels]
        emission, transition, extra = np.split(table[:, :n_labels], cuts)
        parts = {"emission": emission.T, "transition": transition}
        parts |= {"bias": extra[BIAS], "first": extra[FIRST], "last": extra[LAST]}
        return {name: parts[name] for name in self._shapes(n_features, n_labels)}

    def _allowed(self, classes: Array) -> Array:
        return allowed_pairs(self.constraints, self.labels, classes)

    def _decode(
        self, sequences: Sequences, weights: Weights, classes: Array, threads: Threads
    ) -> IndexArray:
        """Return the best label of every position."""
        _check_size(sequences.starts, len(classes))
        sequences, emission = sequences.narrowed(weights["emission"])
        table = self._table(emission.shape[1], len(classes), weights | {"emission": emission})
        allowed = self._allowed(classes)
        rows, labels = sequences.rows(), np.empty(sequences.starts[-1], np.int32)
        most_nonzeros, longest = (
            int(np.diff(a).max(initial=0)) for a in (rows.starts, sequences.starts)
        )
        most_work = longest * (most_nonzeros + len(classes)) * table.shape[1]

        def decode(span: tuple[int, int]) -> None:
            lattice = new_lattice(rows, sequences.starts[span[0] : span[1] + 1], allowed, table)
            for first, last in Slicer(most_work).slices(span[1] - span[0]):
                lattice.decode(table, first, last, labels)

        threads.map(decode, threads.ranges(sequences.starts))
        for position, *_ in _forbidden_pairs(allowed, labels, sequences.starts):
            _refuse_unlabellable(int(np.searchsorted(sequences.starts, position, "right")) - 1)
        return labels

    def _trellises(
        self, sequences: Sequences, weights: Weights, classes: Array
    ) -> Iterator[Trellis]:
        """Yield each sequence's trellis."""
        _check_size(sequences.starts, len(classes))
        sequences, emission = sequences.narrowed(weights["emission"])
        scores = sequences.matrix @ emission.T + weights.get("bias", 0)
        barriers = np.where(self._allowed(classes), 0, -np.inf)
        steps = barriers.copy()
        steps[:-1, :-1] += weights["transition"]
        steps[-1, :-1] += weights.get("first", 0)
        for index, (start, stop) in enumerate(pairwise(sequences.starts)):
            scores[start:stop][-1:] += barriers[:-1, -1] + weights.get("last", 0)
            trellis = Trellis(scores[start:stop], steps)
            if trellis.best_score == -np.inf:
                _refuse_unlabellable(index)
            yield trellis


def _check_size(starts: IndexArray, n_states: int) -> None:
    lengths = np.diff(starts)
    if int(lengths.max(initial=0)) * n_states > MAX_LATTICE:
        raise ValueError(
            f"sequence {lengths.argmax()} has {lengths.max():,} positions, and with this many "
            f"labels the limit is {MAX_LATTICE // n_states:,}; cut it into pieces"
        )


def _forbidden_pairs(
    allowed: Array, labels: IndexArray, starts: IndexArray
) -> Iterator[tuple[int, int, int]]:
    """Yield the position and the two labels wherever a labelling breaks the constraints."""
    if allowed.all():
        return
    edge = len(allowed) - 1
    padded = np.insert(labels, starts, edge)
    positions = np.insert(np.arange(len(labels)), starts, starts - 1)
    for k in np.flatnonzero(~allowed[padded[:-1], padded[1:]]):
        yield positions[k + 1], padded[k], padded[k + 1]


def _refuse_unlabellable(index: int) -> NoReturn:
    raise ValueError(f"the constraints allow no labelling of sequence {index}")
