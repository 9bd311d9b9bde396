"""`Problem`: a checked description of `min F(Ax) + Σ g_i(x_i)`."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ssvm.compiled.arrays import FloatArray
from ssvm.compiled.rows import as_rows
from ssvm.inputs.checks import as_matrix, as_vector, check_number
from ssvm.optim._oracles import USERS, BuiltInOracles, MixedOracles, Oracles
from ssvm.optim.blocks import Block, BuiltInBlock
from ssvm.optim.smooth import SmoothTerm


class Problem:
    """`min F(Ax) + Σ g_i(x_i)`, where x is the blocks' coordinates end to end.

    Parameters
    ----------
    smooth : SquaredDistance, Quadratic, Logistic or Smooth
        The convex function F.
    A : array, sparse matrix or None
        It has a column for each coordinate, and is copied. None means the identity.
    blocks : list of Box, Simplex, L1Ball or Block
        The sets and their costs g_i. One object may stand in several places.
    """

    def __init__(self, smooth: SmoothTerm, A: Any, blocks: Iterable[BuiltInBlock | Block]) -> None:
        if not isinstance(smooth, SmoothTerm):
            raise ValueError(
                "the smooth term must be a SquaredDistance, Quadratic, Logistic or "
                f"Smooth(value, gradient); got {smooth!r}"
            )
        self._smooth = smooth
        self._blocks = _checked_blocks(blocks)
        self._starts = np.cumsum([0, *(block.size for block in self._blocks)])
        size = int(self._starts[-1])

        matrix = as_matrix("A", sparse.identity(size) if A is None else A)
        if matrix.shape[1] != size:
            raise ValueError(
                f"A has {matrix.shape[1]} columns, but the blocks' sizes sum to {size}"
            )
        if smooth._size not in (None, matrix.shape[0]):
            raise ValueError(
                f"A has {matrix.shape[0]} rows, but the smooth term takes {smooth._size} values"
            )
        self._columns = as_rows(matrix.T.tocsr() if sparse.issparse(matrix) else matrix.T)

        tables = [
            block._table if isinstance(block, BuiltInBlock) else np.zeros((4, block.size))
            for block in self._blocks
        ]
        lower, upper, l1, self._linear = np.concatenate(tables, axis=1)
        kinds = [b._kind if isinstance(b, BuiltInBlock) else USERS for b in self._blocks]
        built_in = BuiltInOracles(self._starts, np.array(kinds), lower, upper, l1)
        users = {index: self._blocks[index] for index, kind in enumerate(kinds) if kind == USERS}
        self._oracles: Oracles = MixedOracles(self._starts, built_in, users) if users else built_in

    def _start(self, x0: ArrayLike | None) -> FloatArray:
        """Return a new feasible vector: a copy of `x0`, or else each block's own start."""
        size = len(self._linear)
        x = np.zeros(size) if x0 is None else as_vector("x0", x0, size)
        if x0 is None:
            self._oracles.minimize(0, len(self._blocks), np.zeros(size), x)
        for index, block in enumerate(self._blocks):
            part = x[self._starts[index] : self._starts[index + 1]]
            if x0 is None and isinstance(block, BuiltInBlock):
                part[:] = block._start()
            elif x0 is not None and not _contains(block, part):
                raise ValueError(f"x0 is infeasible in block {index}, a {type(block).__name__}")
        return x


def _checked_blocks(blocks: Any) -> list[BuiltInBlock | Block]:
    if not isinstance(blocks, Iterable) or not (listed := list(blocks)):
        raise ValueError(f"blocks must be a list of at least one block; got {blocks!r}")
    for index, block in enumerate(listed):
        if isinstance(block, BuiltInBlock):
            continue
        if not isinstance(block, Block):
            raise ValueError(
                f"block {index} must be a Box, Simplex or L1Ball, or have a size and an "
                f"oracle(gradient) method; got {block!r}"
            )
        check_number(f"the size of block {index}", block.size, Integral, at_least=1)
    return listed


def _contains(block: BuiltInBlock | Block, x: FloatArray) -> bool:
    if isinstance(block, BuiltInBlock):
        return block._contains(x)
    return not hasattr(block, "value") or bool(np.isfinite(block.value(x.copy())).all())
