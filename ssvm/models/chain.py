"""The linear chain: a label for each position, and a weight for each pair of neighbours."""

import numpy as np
from sklearn.base import BaseEstimator

from ssvm._checks import check_choice, check_flag
from ssvm._interrupts import Slicer
from ssvm._sequences import Sequences
from ssvm._simd import LANES, aligned_zeros, round_up
from ssvm._typing import FloatArray, IndexArray
from ssvm.models._chain_oracle import LABEL_BITS, ChainOracle, pair_states
from ssvm.models._difference import empty_difference
from ssvm.models._lattice import BIAS, FIRST, LAST, N_EXTRA_ROWS, new_lattice, zero_table

LOSSES = ("hamming", "normalized_hamming")
MAX_LABELS = 1 << (LABEL_BITS - 3)


class ChainCRF(BaseEstimator):
    """A first-order linear chain, decoded by Viterbi.

    A labelling scores `Σ_t emission[y_t]·x_t + bias[y_t] + transition[y_{t−1}, y_t]`, plus
    `first[y_0] + last[y_T]`. Every weight is regularised.

    Parameters
    ----------
    loss : {"hamming", "normalized_hamming"}, default="hamming"
        The number of wrong labels in a sequence, or their share of its length.
    bias : bool, default=True
        Give each label a weight of its own.
    boundary : bool, default=True
        Give each label a weight for starting a sequence, and one for ending it.
    """

    def __init__(self, loss: str = "hamming", bias: bool = True, boundary: bool = True) -> None:
        self.loss = loss
        self.bias = bias
        self.boundary = boundary

    def _check_parameters(self) -> None:
        check_choice("loss", self.loss, LOSSES)
        check_flag("bias", self.bias)
        check_flag("boundary", self.boundary)

    def _bind(
        self, sequences: Sequences, labels: IndexArray, n_labels: int
    ) -> tuple[ChainOracle, FloatArray]:
        """Return the oracle for this training set, and a table of zero weights."""
        if n_labels > MAX_LABELS:
            raise ValueError(
                f"y has {n_labels} distinct labels; a chain takes {MAX_LABELS} at most"
            )
        rows, starts = sequences.rows(), sequences.starts
        lengths = np.maximum(np.diff(starts), 1)
        costs = aligned_zeros(n_labels, round_up(n_labels, LANES))
        costs[:, :n_labels] = 1 - np.eye(n_labels)
        loss_scales = np.ones(len(lengths)) if self.loss == "hamming" else 1 / lengths
        difference = empty_difference(rows, n_labels, n_labels + N_EXTRA_ROWS, lengths.max())
        # A wrong label changes two emissions, two biases and four transitions.
        mistake_norms = 2 * (difference.row_norms + self.bias + 2)
        oracle = ChainOracle(
            starts=starts,
            truth=pair_states(labels, starts, n_labels),
            difference=difference,
            norm_per_loss=mistake_norms.sum() / (loss_scales * np.diff(starts)).sum(),
            lattice=new_lattice(rows, starts, n_labels),
            costs=costs,
            loss_scales=loss_scales,
            bias=bool(self.bias),
            boundary=bool(self.boundary),
        )
        return oracle, zero_table(rows.n_columns, n_labels)

    def _named_weights(
        self, table: FloatArray, n_features: int, n_labels: int
    ) -> dict[str, FloatArray]:
        """Return views of the weights that this model uses."""
        emission, transition, extra = np.split(
            table[:, :n_labels], [n_features, n_features + n_labels]
        )
        named = {"emission": emission.T}
        if self.bias:
            named["bias"] = extra[BIAS]
        if self.boundary:
            named["first"], named["last"] = extra[FIRST], extra[LAST]
        return named | {"transition": transition}

    def _decode(self, sequences: Sequences, weights: dict[str, FloatArray]) -> IndexArray:
        """Return the best label of every position."""
        rows, emission = sequences.rows(), weights["emission"]
        if len(rows.columns) < rows.n_columns:
            # Copy only the weights in use, so that one short sentence stays cheap to label.
            used, columns = np.unique(rows.columns, return_inverse=True)
            rows = rows._replace(columns=columns.astype(np.uint32), n_columns=len(used))
            emission = emission[:, used]
        n_labels, n_features = emission.shape
        table = zero_table(n_features, n_labels)
        for name, view in self._named_weights(table, n_features, n_labels).items():
            view[...] = emission if name == "emission" else weights[name]

        lattice = new_lattice(rows, sequences.starts, n_labels)
        labels = np.empty(sequences.starts[-1], np.int32)
        for first, last in Slicer().slices(len(sequences)):
            lattice.decode(table, first, last, labels)
        return labels
