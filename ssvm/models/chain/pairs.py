"""Transitions that depend on the input.

A feature that is *linked* has a weight for each pair of labels that training saw it with. Each such
(column, from, to) is a row of a sorted array, and its weight has the same place, counted row by
row, in the last rows of the table.
"""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import struct
from ssvm.compiled.rows import Rows
from ssvm.compiled.simd import LANES, load, store
from ssvm.inputs.checks import as_list, require
from ssvm.inputs.labels import Labels
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.models.chain.viterbi.lattice import Lattice
from ssvm.weights.difference import Difference


@struct
class NoPairs(NamedTuple):
    """Stands in for `Pairs` in a chain whose transitions do not depend on the input."""

    varies: bool = False

    def write_transitions(self, lattice: Lattice, indicators: Array, start: int, stop: int) -> None:
        pass

    def add_pair(self, row: int, pair: int, amount: float, into: Difference, prior: Array) -> float:
        return 0.0


@struct
class Pairs(NamedTuple):
    """The linked features of some sequences. A pair is `from * n_labels + to`."""

    rows: Rows
    starts: IndexArray  # (n_features + 1,): where each feature's pairs begin
    pairs: IndexArray
    n_labels: int
    first_row: int  # of their weights, among the indicator rows
    varies: bool = True

    def write_transitions(self, lattice: Lattice, indicators: Array, start: int, stop: int) -> None:
        """Write into the lattice the transitions into each of the rows start + 1:stop.

        `indicators` is the table's rows after the features, with shape (n_indicator_rows, width).
        """
        steps = lattice.steps
        arrivals = lattice.arrivals
        n_labels = self.n_labels
        for t in range(1, stop - start):
            block = t * lattice.stride
            for label in range(n_labels):
                for tile in range(0, n_labels, LANES):
                    store(steps, block + label, tile, load(steps, label, tile))
                    store(arrivals, block + label, tile, load(arrivals, label, tile))
            columns, values = self.rows.entries(start + t)
            for k in range(len(columns)):
                for place in range(self.starts[columns[k]], self.starts[columns[k] + 1]):
                    row, column = divmod(np.uint32(place), np.uint32(n_labels))
                    previous, label = divmod(self.pairs[place], np.uint32(n_labels))
                    change = values[k] * indicators[self.first_row + row, column]
                    steps[block + previous, label] += change
                    arrivals[block + label, previous] = steps[block + previous, label]

    def add_pair(self, row: int, pair: int, amount: float, into: Difference, prior: Array) -> float:
        """Add `amount` times a row's linked features for one pair of labels to a difference.

        Return their product with `prior`, of shape (n_indicator_rows, width).
        """
        columns, values = self.rows.entries(row)
        total = 0.0
        for k in range(len(columns)):
            for place in range(self.starts[columns[k]], self.starts[columns[k] + 1]):
                if self.pairs[place] == pair:
                    cell_row = self.first_row + place // self.n_labels
                    label = place % self.n_labels
                    into.add_cell(cell_row, label, amount * values[k])
                    total += amount * values[k] * prior[cell_row, label]
        return total


AnyPairs = NoPairs | Pairs


def pairs_of(triples: Array | None, n_features: int, n_labels: int, first_row: int) -> AnyPairs:
    """Index an array of (column, from, to) by column. `with_rows` must then add the features."""
    if triples is None:
        return NoPairs()
    starts = np.searchsorted(triples[:, 0], np.arange(n_features + 1))
    pairs = (triples[:, 1] * n_labels + triples[:, 2]).astype(np.uint32)
    return Pairs(None, starts, pairs, n_labels, first_row)  # type: ignore[arg-type]


def with_rows(pairs: AnyPairs, rows: Rows) -> AnyPairs:
    """Return the pairs, bound to the features of some sequences."""
    return pairs._replace(rows=rows) if isinstance(pairs, Pairs) else pairs


def linked_columns(asked: Any, schema: Schema, must_exist: bool) -> IndexArray | None:
    """Return the columns that `transition_features` and B templates name, or None for neither."""
    if asked is None and not schema.linked:
        return None
    listed = [] if asked is None else asked
    if isinstance(listed, (str, Integral)):
        listed = [listed]
    names = list(schema.vocabulary or ())
    linked = np.zeros(schema.n_features, bool)
    if schema.linked:
        linked[:] = [name.startswith(schema.linked) for name in names]
    for feature in as_list(listed, "transition_features"):
        columns = _columns_of(feature, names, schema)
        if must_exist and not columns:
            raise ValueError(f"transition_features names {feature!r}, which is no feature of X")
        linked[columns] = True
    return np.flatnonzero(linked)


def _columns_of(feature: Any, names: list[str], schema: Schema) -> list[Any]:
    if isinstance(feature, str):
        stems = f"{feature}:", f"{feature}="
        return [k for k, name in enumerate(names) if name == feature or name.startswith(stems)]
    is_column = isinstance(feature, Integral) and (schema.frame_columns or not names)
    return [feature] if is_column and 0 <= feature < schema.n_features else []


def seen_triples(inputs: Sequences, columns: IndexArray, labels: Labels, n_hidden: int) -> Array:
    """Return the (column, from, to) that occur between known labels, for all hidden states."""
    codes = labels.known().astype(np.int64)
    n_labels = len(labels.classes)
    usable = (codes >= 0) & (np.roll(codes, 1) >= 0)
    usable[inputs.starts[:-1][labels.lengths > 0]] = False
    entries = sparse.coo_array(inputs.matrix[:, columns])
    is_seen = usable[entries.row] & (entries.data != 0)
    rows = entries.row[is_seen]
    shape = (inputs.schema.n_features, n_labels, n_labels)
    places = columns[entries.col[is_seen]], codes[rows - 1], codes[rows]
    seen = np.column_stack(np.unravel_index(np.unique(np.ravel_multi_index(places, shape)), shape))
    hidden = np.indices((1, n_hidden, n_hidden)).reshape(3, -1).T
    return in_order((seen[:, None] * [1, n_hidden, n_hidden] + hidden).reshape(-1, 3))[0]


def in_order(triples: Array) -> tuple[Array, IndexArray]:
    """Return the distinct triples, sorted, and the place of each given one among them."""
    keys = triples.astype(np.int64) @ [2**32, 2**16, 1]
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    return triples[firsts].astype(np.int32), places


def check_triples(triples: Array, n_features: int, n_labels: int) -> None:
    """Refuse stored triples that no fit could have left."""
    require(
        triples.dtype.kind == "i" and triples.shape[1:] == (3,),
        "its transition pairs are not three columns of integers",
    )
    bounds = [n_features, n_labels, n_labels]
    require(
        np.all((triples >= 0) & (triples < bounds)),
        "a transition pair names a feature or a label that does not exist",
    )
    require(
        np.array_equal(in_order(triples)[0], triples),
        "its transition pairs are not sorted and distinct",
    )


def row_totals(triples: Array, totals: FloatArray, n_labels: int) -> FloatArray:
    """Return `Examples.totals` for the table's rows of linked weights.

    Each row gets the size of the largest feature in it.
    """
    sizes = (totals[0] / np.maximum(totals[1], 1))[triples[:, 0]]
    largest = (
        np.maximum.reduceat(sizes, np.arange(0, len(sizes), n_labels)) if len(sizes) else sizes
    )
    return np.array([largest, np.ones(len(largest))])
