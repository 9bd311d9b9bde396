"""The sparse table, against a NumPy matrix that undergoes the same changes."""

import numpy as np
import pytest
from scipy import sparse

from ssvm.compiled.rows import as_rows
from ssvm.models import ChainCRF
from ssvm.weights import sparse_table
from ssvm.weights.scoring import label_scores
from ssvm.weights.table import add_to_cells, cell_type, clear, differing, put, row_of, swap
from ssvm.weights.vectors import padded

SHAPE = (40, 264)


def as_matrix(table):
    matrix = np.zeros(table.shape)
    matrix.put(*table.nonzeros())
    return matrix


def filled(seed):
    """Return a table with rows of every length, and the same weights as a matrix."""
    rng = np.random.default_rng(seed)
    table = sparse_table.sparse_table(SHAPE, np.float64)
    matrix = np.zeros(SHAPE)
    for _ in range(30):
        chances = np.geomspace(1e-4, 0.1, SHAPE[0])[:, None]
        cells = rng.permutation(np.flatnonzero(rng.random(SHAPE) < chances)).astype(np.uint32)
        values = rng.normal(size=len(cells))
        add_to_cells(table, cells, values)
        matrix.ravel()[cells] += values
    return table, matrix


@pytest.mark.parametrize("seed", range(3))
def test_rows_keep_their_weights_as_they_grow_and_turn_whole(seed):
    table, matrix = filled(seed)
    assert {0, SHAPE[1]} < set(table.heads[:, 1].tolist())
    np.testing.assert_array_equal(as_matrix(table), matrix)
    assert [table.get(20, label) for label in range(SHAPE[1])] == matrix[20].tolist()
    assert np.sum(table.stored**2) == pytest.approx(np.sum(matrix**2))


def test_a_copy_is_independent_and_its_changes_are_found():
    table, matrix = filled(0)
    copy = table.copy()
    cells = np.array([3, 5000, matrix.size - 1], np.uint32)
    values = np.array([1.0, 2.0, 3.0])
    assert swap(copy, cells, values) == 14
    np.testing.assert_array_equal(values, matrix.take(cells))
    found, new, old = differing(copy, table)
    assert (found.tolist(), new.tolist()) == (cells.tolist(), [1, 2, 3])
    np.testing.assert_array_equal(old, values)
    clear(copy)
    assert len(copy.nonzeros()[0]) == 0
    np.testing.assert_array_equal(as_matrix(table), matrix)


def test_scores_are_the_product_and_do_not_depend_on_how_rows_are_stored():
    table, matrix = filled(0)
    rng = np.random.default_rng(0)
    X = sparse.csr_array(rng.normal(size=(5, SHAPE[0])) * (rng.random((5, SHAPE[0])) < 0.5))
    bias = rng.normal(size=SHAPE[1])
    scores = padded(np.zeros((5, SHAPE[1])), float)
    for row in range(5):
        table.score_row(as_rows(X), row, padded(bias[None], float), scores, row)
    np.testing.assert_allclose(scores[:, : SHAPE[1]], X @ matrix + bias)
    fitted = label_scores(X, {"emission": sparse.csc_array(matrix.T), "bias": bias})
    np.testing.assert_array_equal(fitted, scores[:, : SHAPE[1]])


def test_the_limit_is_on_the_weights_that_are_stored(monkeypatch):
    monkeypatch.setattr(sparse_table, "MAX_WEIGHTS", 100)
    table = sparse_table.sparse_table(SHAPE, np.float64)
    put(table, np.arange(10, dtype=np.uint32) * SHAPE[1], np.ones(10))
    with pytest.raises(ValueError, match="needs room for over"):
        put(table, np.arange(SHAPE[1], dtype=np.uint32), np.ones(SHAPE[1]))


def test_weights_go_in_and_out_of_a_table_with_more_cells_than_32_bits_count():
    layout = ChainCRF().layout(2**24, 300)
    assert cell_type(layout.shape) is np.int64
    places = [0, 299, 7], [0, 2**24 - 1, 2**24 - 1]
    weights = {
        "emission": sparse.csc_array(([1.0, 2.0, 3.0], places), (300, 2**24)),
        "transition": np.eye(300, k=1),
        "bias": np.arange(300.0),
    }
    found = layout.weights(layout.table(weights))
    assert (found["emission"] != weights["emission"]).nnz == 0
    for name in ("transition", "bias"):
        np.testing.assert_array_equal(found[name], weights[name])


@pytest.mark.parametrize("width", [8, 24, 1088, 16_376])
def test_a_cell_at_either_end_of_a_row_is_in_that_row(width):
    for row in (0, 1, 3, 49, 10**6 + 7, 2**28):
        assert row_of(row * width, width) == row_of(row * width + width - 1, width) == row
