"""The states of a chain's factors. Each position is a factor, and its state is (history, label)."""

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.jit import kernel
from ssvm.inputs.checks import require
from ssvm.models.marginals import require_balance

_LABEL_BITS = 15
_LABEL_MASK = (1 << _LABEL_BITS) - 1


@kernel
def pack(history: int, label: int) -> int:
    """Return the state of a label after a history."""
    return history << _LABEL_BITS | label


@kernel
def history_of(state: int) -> int:
    """Return the history in a state."""
    return state >> _LABEL_BITS


@kernel
def label_of(state: int) -> int:
    """Return the label in a state."""
    return state & _LABEL_MASK


def true_states(labels: IndexArray, starts: IndexArray, n_labels: int, order: int) -> IndexArray:
    """Return the state of each position, for labels that stand end to end."""
    offsets = np.arange(len(labels)) - np.repeat(starts[:-1], np.diff(starts))
    history = np.zeros(len(labels), np.int64)
    for back in range(order, 0, -1):
        earlier = np.where(offsets < back, n_labels, np.roll(labels, back))
        history = history * (n_labels + 1) + earlier
    return (history << _LABEL_BITS | labels).astype(np.int32)


def check_flows(
    starts: IndexArray,
    allowed: Array,
    order: int,
    factors: IndexArray,
    states: Array,
    masses: Array,
) -> None:
    """Require marginals that mix allowed labellings: what reaches a history also leaves it."""
    base = len(allowed)
    n_histories = base**order
    histories = states >> _LABEL_BITS
    labels = states & _LABEL_MASK
    opens = np.isin(factors, starts)
    closes = np.isin(factors + 1, starts)
    require(
        np.all((histories >= 0) & (histories < n_histories) & (labels < base - 1)),
        "a position has mass on a label that does not exist",
    )
    legal = allowed[histories % base, labels] & (allowed[labels, -1] | ~closes)
    require(
        np.all(legal & ((histories == n_histories - 1) | ~opens)), "a forbidden transition has mass"
    )
    arriving = (factors + 1) * n_histories + (histories * base + labels) % n_histories
    leaving = factors * n_histories + histories
    require_balance(arriving[~closes], masses[~closes], leaving[~opens], masses[~opens])
