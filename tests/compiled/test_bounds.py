"""That `make test-bounds` would notice an index outside its array."""

import numba
import numpy as np
import pytest

from ssvm.compiled.rows import as_rows
from ssvm.weights.vectors import add_row

pytestmark = pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs NUMBA_BOUNDSCHECK=1")


@pytest.mark.parametrize(("row", "size"), [(2, 3), (-1, 3), (0, 2)])
def test_an_index_into_a_struct_or_an_argument_is_checked(row, size):
    with pytest.raises(IndexError):
        as_rows(np.ones((2, 3))).dot(row, np.ones(size))


@pytest.mark.parametrize(("target_row", "source_width"), [(1, 32), (-1, 32), (0, 31)])
def test_a_vector_is_checked(target_row, source_width):
    with pytest.raises(IndexError):
        add_row(np.zeros((1, 32)), target_row, 1.0, np.zeros((1, source_width)), 0)
