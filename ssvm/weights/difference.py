"""A difference of joint features, held as a short list of terms instead of a vector."""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.rows import Rows
from ssvm.weights.table import Table

_NONE = -1
_FREQUENT = 0.1  # the share of the rows that have such a feature, on average
_ROW_TERM = np.dtype([("row", "i4"), ("slot", "i4"), ("previous", "i8"), ("amount", "f8")])
_CELL_TERM = np.dtype([("row", "i4"), ("label", "i4"), ("amount", "f8")])


@kernel
def of_row(values: FloatArray, row: int) -> float:
    """Return the value for a row of the table.

    `values` is (n_rows,) or shorter. Its last value serves all further rows.
    """
    return values[min(np.uint64(row), np.uint64(len(values) - 1))]


@struct
class Difference(NamedTuple):
    """A sparse change to a table of weights with one column for each label.

    The table's first rows belong to the input features, and a *row term* adds a multiple of one
    position's features to one column. Below them stand indicator weights, such as transitions, and
    a *cell term* adds to one of those. All work is in proportion to the terms.

    A table may hold the features' weights several times, each starting at a row in `shifts`. A row
    term's *slot* is then `index of the shift * n_labels + label`.

    A *preconditioner* has a factor for each row of the table, with the shape that `of_row` takes.
    """

    rows: Rows
    row_norms: FloatArray  # (n_rows,) squared
    shifts: IndexArray
    first_cell_row: int
    row_terms: Array  # records, chained by slot through "previous"
    cell_terms: Array  # records, at most one for each cell
    counts: IndexArray  # (2,): row terms and cell terms in use
    last_term: IndexArray  # (n_slots,): each slot's latest row term
    cell_term: IndexArray  # (n_indicator_rows, n_labels): one more than each cell's term, or 0
    scratch: FloatArray  # (n_features,), all zero between calls

    def clear(self) -> None:
        """Drop all terms."""
        for k in range(self.counts[0]):
            self.last_term[self.row_terms[k]["slot"]] = _NONE
        for k in range(self.counts[1]):
            self.cell_term[self.cell_terms[k]["row"], self.cell_terms[k]["label"]] = 0
        self.counts[0] = 0
        self.counts[1] = 0

    def add_row(self, row: int, slot: int, amount: float) -> None:
        """Add `amount` times a row of features to a slot.

        Rows must come in order, which lets terms of the same row and slot merge.
        """
        last = self.last_term[slot]
        if last == _NONE or self.row_terms[last]["row"] != row:
            term = self.row_terms[self.counts[0]]
            term["row"] = row
            term["slot"] = slot
            term["previous"] = last
            term["amount"] = amount
            self.last_term[slot] = self.counts[0]
            self.counts[0] += 1
        else:
            self.row_terms[last]["amount"] += amount
            if self.row_terms[last]["amount"] == 0 and last == self.counts[0] - 1:
                self.last_term[slot] = self.row_terms[last]["previous"]
                self.counts[0] -= 1

    def add_cell(self, row: int, label: int, amount: float) -> None:
        """Add `amount` to one indicator weight. `row` counts from the first indicator row."""
        if self.cell_term[row, label] == 0:
            term = self.cell_terms[self.counts[1]]
            term["row"] = row
            term["label"] = label
            term["amount"] = 0.0
            self.counts[1] += 1
            self.cell_term[row, label] = self.counts[1]
        self.cell_terms[self.cell_term[row, label] - 1]["amount"] += amount

    def touches(self, label: int) -> bool:
        """Tell whether a column of the table has any term."""
        n_labels = self.cell_term.shape[1]
        found = False
        if label < n_labels:
            for slot in range(label, len(self.last_term), n_labels):
                found |= self.last_term[slot] != _NONE
        for k in range(self.counts[1]):
            found |= self.cell_terms[k]["label"] == label
        return found

    def product(self, table: Table) -> float:
        """Return the inner product with a table of weights."""
        total = 0.0
        for k in range(self.counts[0]):
            term = self.row_terms[k]
            if term["amount"] == 0:
                continue
            columns, values = self.rows.entries(term["row"])
            shift, label = self._place(term["slot"])
            score = 0.0
            for j in range(len(columns)):
                score += np.float64(values[j]) * table.get(shift + columns[j], label)
            total += term["amount"] * score
        for k in range(self.counts[1]):
            cell = self.cell_terms[k]
            total += cell["amount"] * table.get(self.first_cell_row + cell["row"], cell["label"])
        return total

    def apply(self, factor: float, preconditioner: FloatArray, table: Table, copy: Table) -> None:
        """Add `factor` times the preconditioned difference to a table, and keep its copy equal.

        `copy` is the table itself, or a copy of a dense table in another precision.
        """
        weights = table.values
        copied = copy.values
        for k in range(self.counts[0]):
            term = self.row_terms[k]
            if term["amount"] == 0:
                continue
            columns, values = self.rows.entries(term["row"])
            shift, label = self._place(term["slot"])
            amount = factor * term["amount"]
            for j in range(len(columns)):
                row = shift + columns[j]
                slot = table.slot(row, label)
                weight = weights[slot] + amount * of_row(preconditioner, row) * values[j]
                weights[slot] = weight
                copied[slot] = weight
        for k in range(self.counts[1]):
            cell = self.cell_terms[k]
            row = self.first_cell_row + cell["row"]
            slot = table.slot(row, cell["label"])
            weights[slot] += factor * of_row(preconditioner, row) * cell["amount"]
            copied[slot] = weights[slot]

    def squared_norm(self, preconditioner: FloatArray) -> float:
        """Return the sum of the squares, each times its row's factor in the preconditioner."""
        total = 0.0
        for k in range(self.counts[0]):
            term = self.row_terms[k]
            if self.last_term[term["slot"]] != k:
                continue
            if term["previous"] == _NONE:
                shift, _ = self._place(term["slot"])
                total += term["amount"] ** 2 * self.row_norm(term["row"], shift, preconditioner)
            else:
                total += self._column_norm(k, preconditioner)
        for k in range(self.counts[1]):
            cell = self.cell_terms[k]
            total += of_row(preconditioner, self.first_cell_row + cell["row"]) * cell["amount"] ** 2
        return total

    def _place(self, slot: int) -> tuple[int, int]:
        """Return the first row and the label of a slot."""
        n_labels = self.cell_term.shape[1]
        return (0, slot) if slot < n_labels else (self.shifts[slot // n_labels], slot % n_labels)

    def row_norm(self, row: int, shift: int, preconditioner: FloatArray) -> float:
        """Return the preconditioned squared norm of a row of features.

        Its weights start at the table's row `shift`.
        """
        if len(preconditioner) == 1:
            return preconditioner[0] * self.row_norms[row]
        columns, values = self.rows.entries(row)
        total = 0.0
        for j in range(len(columns)):
            total += of_row(preconditioner, shift + columns[j]) * np.float64(values[j]) ** 2
        return total

    def _column_norm(self, last: int, preconditioner: FloatArray) -> float:
        """Return the preconditioned squared norm of one slot, whose latest term is `last`."""
        k = last
        n_added = 0
        while k != _NONE:
            row = self.row_terms[k]["row"]
            self.rows.add_to(row, self.row_terms[k]["amount"], self.scratch)
            n_added += self.rows.starts[row + 1] - self.rows.starts[row]
            k = self.row_terms[k]["previous"]
        total = 0.0
        k = last
        shift, _ = self._place(self.row_terms[last]["slot"])
        if n_added > len(self.scratch):  # One sweep is then shorter than going over the rows again.
            for column in range(len(self.scratch)):
                total += of_row(preconditioner, shift + column) * self.scratch[column] ** 2
                self.scratch[column] = 0.0
            return total
        while k != _NONE:
            columns, _ = self.rows.entries(self.row_terms[k]["row"])
            for j in range(len(columns)):
                total += of_row(preconditioner, shift + columns[j]) * self.scratch[columns[j]] ** 2
                self.scratch[columns[j]] = 0.0
            k = self.row_terms[k]["previous"]
        return total


def empty_difference(
    rows: Rows,
    row_norms: FloatArray,
    n_labels: int,
    first_cell_row: int,
    n_indicator_rows: int,
    n_row_terms: int,
    shifts: IndexArray | None = None,
    n_cell_terms: int | None = None,
) -> Difference:
    """Return a difference without terms.

    It has room for `n_row_terms` and `n_cell_terms`, which by default is one for each indicator
    weight. The first of the `shifts` is 0.
    """
    shifts = np.zeros(1, np.int64) if shifts is None else shifts
    return Difference(
        rows=rows,
        row_norms=row_norms,
        shifts=shifts,
        first_cell_row=first_cell_row,
        row_terms=np.empty(n_row_terms, _ROW_TERM),
        cell_terms=np.empty(n_cell_terms or n_indicator_rows * n_labels, _CELL_TERM),
        counts=np.zeros(2, np.int64),
        last_term=np.full(len(shifts) * n_labels, _NONE),
        cell_term=np.zeros((n_indicator_rows, n_labels), np.int32),
        scratch=np.zeros(rows.n_columns),
    )


def column_totals(rows: Rows, first: int, last: int, n_columns: int) -> FloatArray:
    """Return the sum of squares and the count of nonzeros in each column of rows first:last."""
    totals = np.zeros((2, n_columns))
    _column_totals(rows, first, last, totals)
    return totals


def feature_totals(rows: Rows, first: int, last: int, n_columns: int) -> FloatArray:
    """Return `column_totals`, or shape (2, 1) if all features are frequent indicators."""
    n_entries = rows.starts[last] - rows.starts[first]
    if rows.all_ones and n_entries >= _FREQUENT * (last - first) * n_columns:
        return np.full((2, 1), float(n_entries))
    totals = column_totals(rows, first, last, n_columns)
    return np.broadcast_to(totals[1].copy(), totals.shape) if rows.all_ones else totals


@kernel
def _column_totals(rows: Rows, first: int, last: int, totals: FloatArray) -> None:
    """Add the squares and the nonzeros of rows first:last to `totals`, of shape (2, n_columns)."""
    for row in range(first, last):
        columns, values = rows.entries(row)
        for k in range(len(values)):
            totals[0, columns[k]] += np.float64(values[k]) ** 2
            totals[1, columns[k]] += values[k] != 0


def squared_norms(rows: Rows) -> FloatArray:
    """Return the squared norm of each row."""
    norms = np.empty(len(rows.starts) - 1)
    _squared_norms(rows, norms)
    return norms


@kernel
def _squared_norms(rows: Rows, out: FloatArray) -> None:
    """Write the squared norm of each row into `out`, of shape (n_rows,)."""
    for row in range(len(out)):
        _, values = rows.entries(row)
        total = 0.0
        for k in range(len(values)):
            total += np.float64(values[k]) ** 2
        out[row] = total
