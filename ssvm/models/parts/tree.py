"""Dependency trees, with crossing arcs or without."""

import math
from typing import Any

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.compiled.jit import kernel
from ssvm.inputs.checks import check_flag
from ssvm.models.parts.contracts import PartModel

_TOP, _OUTER, _SOURCE, _IS_ENTERED = range(4)  # the rows of `groups`
_LEFT, _RIGHT, _LEFT_ARC, _RIGHT_ARC = range(4)  # the kinds of span in the chart


class Tree(PartModel):
    """A tree over the nodes 1 to n, such as the dependencies among a sentence's words.

    `y` has the n heads, of which exactly one is 0, the root. `x[head, node]` holds the features of
    an arc, in shape (n + 1, n + 1, n_features), or (n + 1, n, n_features) without the root's unused
    column. A sparse x may have its first two axes flattened into one. The loss counts the wrong
    heads, and `score` is the share of right ones over all examples.

    Parameters
    ----------
    projective : bool, default=False
        Whether arcs may not cross. Training then needs trees whose arcs do not cross either.
    """

    def __init__(self, projective: bool = False) -> None:
        self.projective = projective

    def part_features(self, x: Any) -> Any:
        """Return a row for each arc."""
        check_flag("projective", self.projective)
        x = x if hasattr(x, "reshape") else np.asarray(x)
        n, n_columns = _size(x)
        if n_columns not in (n, n + 1) or math.prod(x.shape[:-1]) != (n + 1) * n_columns:
            raise ValueError(
                f"x must have shape (n + 1, n + 1, n_features) for n nodes; got {x.shape}. "
                "For sentences of words, set features=ArcFeatures()"
            )
        return x.reshape((n + 1) * n_columns, x.shape[-1])

    def parts(self, x: Any, y: Any) -> IndexArray:
        """Return the arc into each node."""
        n, n_columns = _size(x)
        return np.asarray(y, np.int64) * n_columns + np.arange(n_columns - n, n_columns)

    def argmax(self, x: Any, scores: FloatArray) -> IndexArray:
        """Return the heads of the best tree."""
        n, n_columns = _size(x)
        heads = np.zeros(n, np.int64)
        if n < 2:
            return heads
        arcs = np.empty((2 * n, n + 1))  # by (node, head), with room for the groups
        arcs[1 : n + 1] = scores.reshape(n + 1, n_columns).T[-n:]
        if self.projective:
            shape = 4, n + 1, n + 1
            stack = np.empty((2 * n, 3), np.int64)
            _eisner(arcs, np.zeros(shape), np.zeros(shape, np.int64), stack, heads)
        else:
            groups = np.zeros((4, 2 * n), np.int64)
            _chu_liu_edmonds(arcs, np.empty(arcs.shape, np.int64), groups, heads)
        return heads

    def check_labelling(self, x: Any, y: Any) -> None:
        """Raise unless y has the heads of a tree with one root."""
        n, _ = _size(x)
        given = np.asarray(y)
        if given.shape != (n,) or (n and given.dtype.kind not in "iu"):
            raise ValueError(
                f"y must be {n} integer heads; got {given.dtype} of shape {given.shape}"
            )
        heads = [0, *given.tolist()]
        if not 0 <= min(heads) <= max(heads) <= n:
            node = next(node for node, head in enumerate(heads) if not 0 <= head <= n)
            raise ValueError(f"node {node} has the head {heads[node]}, which is not from 0 to {n}")
        if n and heads.count(0) != 2:
            raise ValueError(f"the heads are no tree: {heads.count(0) - 1} are 0, and one must be")
        ancestors = np.array(heads)
        for _ in range(n.bit_length()):
            ancestors = ancestors[ancestors]
        if ancestors.any():
            raise ValueError(f"the heads are no tree: node {ancestors.max()} lies on a cycle")


def _size(x: Any) -> tuple[int, int]:
    """Return the number of nodes, and the length of the axis that `node` indexes."""
    shape = x.shape if hasattr(x, "shape") else np.shape(x)
    if len(shape) == 3:
        return shape[0] - 1, shape[1]
    if len(shape) != 2 or not hasattr(x, "tocsr"):
        return -1, -2  # which fits no x
    n = math.isqrt(max(shape[0] - 1, 0))
    return n, shape[0] // (n + 1)


@kernel
def _chu_liu_edmonds(
    arcs: FloatArray, ends: IndexArray, groups: IndexArray, heads: IndexArray
) -> None:
    """Write the best tree with one root into `heads` (n,), in O(n²).

    Each group of nodes takes its best arc from another node. A cycle of those becomes a new group.
    The root is a last resort, so only the group of all nodes takes it. `arcs[group, head]` is the
    score of entering a group, and `ends` the node at which that arc ends. Both are (2n, n + 1), and
    the first n groups are the nodes. `groups` is (4, 2n), and all zeros.
    """
    n = len(heads)
    for node in range(1, n + 1):
        groups[_TOP, node] = node
        for head in range(n + 1):
            ends[node, head] = node
    last = n
    group = 1
    while group <= last:
        source = 0
        for head in range(1, n + 1):
            is_better = source == 0 or arcs[group, head] > arcs[group, source]
            if is_better and groups[_TOP, head] != group:
                source = head
        groups[_SOURCE, group] = source
        member = groups[_TOP, source]
        while 0 < member < group:
            member = groups[_TOP, groups[_SOURCE, member]]
        if member == group:
            last += 1
            _contract(arcs, ends, groups, group, last)
        group += 1
    for group in range(last, 0, -1):  # An arc into a group replaces those of the groups it enters.
        if not groups[_IS_ENTERED, group]:
            member = ends[group, groups[_SOURCE, group]]
            heads[member - 1] = groups[_SOURCE, group]
            while member != group:
                groups[_IS_ENTERED, member] = 1
                member = groups[_OUTER, member]


@kernel
def _contract(arcs: FloatArray, ends: IndexArray, groups: IndexArray, first: int, new: int) -> None:
    """Make the cycle through `first` into the group `new`. Shapes as in `_chu_liu_edmonds`."""
    member = first
    while groups[_OUTER, member] != new:
        groups[_OUTER, member] = new
        source = groups[_SOURCE, member]
        for head in range(arcs.shape[1]):
            gain = arcs[member, head] - arcs[member, source]
            if member == first or gain > arcs[new, head]:
                arcs[new, head] = gain
                ends[new, head] = ends[member, head]
        member = groups[_TOP, source]
    for node in range(1, arcs.shape[1]):
        if groups[_OUTER, groups[_TOP, node]] == new:
            groups[_TOP, node] = new


@kernel
def _eisner(
    arcs: FloatArray, chart: FloatArray, splits: IndexArray, stack: IndexArray, heads: IndexArray
) -> None:
    """Write the best tree with one root and no crossing arcs into `heads` (n,), in O(n³).

    `arcs[node, head]` has the scores. `chart[kind, i, j]` receives the best score of the nodes i to
    j as a subtree that grows to the left of j or to the right of i, or under an arc between the
    two. It is all zeros, and (4, n + 1, n + 1) like `splits`. `stack` is (2n, 3).
    """
    n = len(heads)
    for width in range(1, n):
        for i in range(1, n + 1 - width):
            j = i + width
            for kind in (_LEFT_ARC, _RIGHT_ARC, _LEFT, _RIGHT):
                left, right, shift, gap = _halves(kind)
                for k in range(i + shift, j + shift):
                    score = chart[left, i, k] + chart[right, k + gap, j]
                    if k == i + shift or score > chart[kind, i, j]:
                        chart[kind, i, j] = score
                        splits[kind, i, j] = k
                if gap:
                    chart[kind, i, j] += arcs[i, j] if kind == _LEFT_ARC else arcs[j, i]
    root = 1
    for node in range(1, n + 1):
        arcs[node, 0] += chart[_LEFT, 1, node] + chart[_RIGHT, node, n]
        if arcs[node, 0] > arcs[root, 0]:
            root = node
    heads[root - 1] = 0
    size = _push(stack, _push(stack, 0, _LEFT, 1, root), _RIGHT, root, n)
    while size:
        size -= 1
        kind = stack[size, 0]
        i = stack[size, 1]
        j = stack[size, 2]
        if kind == _LEFT_ARC:
            heads[i - 1] = j
        elif kind == _RIGHT_ARC:
            heads[j - 1] = i
        left, right, _, gap = _halves(kind)
        k = splits[kind, i, j]
        size = _push(stack, _push(stack, size, left, i, k), right, k + gap, j)


@kernel
def _halves(kind: int) -> tuple[int, int, int, int]:
    """Return how a span i..j splits into i..k and k + gap..j, for k from i + shift.

    The result is the kinds of the two halves, the shift and the gap.
    """
    if kind == _LEFT:
        return _LEFT, _LEFT_ARC, 0, 0
    if kind == _RIGHT:
        return _RIGHT_ARC, _RIGHT, 1, 0
    return _RIGHT, _LEFT, 0, 1


@kernel
def _push(stack: IndexArray, size: int, kind: int, i: int, j: int) -> int:
    """Put a span of several nodes on the (2n, 3) stack. Return the stack's new size."""
    if i == j:
        return size
    stack[size, 0] = kind
    stack[size, 1] = i
    stack[size, 2] = j
    return size + 1
