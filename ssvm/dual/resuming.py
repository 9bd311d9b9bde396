"""Saving the state of a dual between two passes, and taking it over again.

The weights and the loss follow from α, and are checked against it.
"""

import numpy as np

from ssvm.compiled.arrays import Array, Snapshot
from ssvm.dual.point import Point
from ssvm.dual.problem import StructuredDual
from ssvm.inputs.checks import require
from ssvm.weights.table import Table, add_to_cells, checked_cells, clear, put


def snapshot(dual: StructuredDual) -> Snapshot:
    """Return the whole state of a dual, as arrays for a checkpoint."""
    state = dual.snapshot_blocks()
    state |= dual.primal.snapshot()
    state |= dual.face_budget.snapshot()
    state["dual"] = np.array([dual.point.loss, dual.n_passes, dual.negligible_gap])
    state["weight_cells"], state["weight_values"] = dual.point.table.nonzeros()
    if dual.acceleration:
        state |= dual.acceleration.snapshot()
    return state


def restore(dual: StructuredDual, state: Snapshot) -> None:
    """Take over the arrays of a `snapshot`, so that the run goes on with the same iterates."""
    loss = _restore_alpha(dual, state)
    dual.face_budget.restore(state)
    dual.primal.restore(state, dual.point.table, dual.has_repeatable_hinges)
    if dual.acceleration:
        dual.acceleration.restore(state, dual.point.table)
    dual.rebuild()
    is_close = np.isclose(dual.point.loss, loss, 1e-6, 1e-9)
    require(is_close, "its expected loss does not follow from its masses")
    _adopt_weights(dual.point, state["weight_cells"], state["weight_values"])
    dual.point.loss = loss


def restart(dual: StructuredDual, state: Snapshot, guess: Table | None) -> None:
    """Take only α and the bound from a state, and centre on a guess at the weights.

    Without acceleration the weights follow from α, and `guess` is None.
    """
    _restore_alpha(dual, state)
    if guess is None:
        dual.rebuild()
    else:
        cells, values = guess.nonzeros()
        values = values.astype(dual.point.table.values.dtype)
        dual.primal.of_cells(dual.point.table, cells, values)
        dual.restart_from(cells, values, float(state["acceleration"][1]))


def _restore_alpha(dual: StructuredDual, state: Snapshot) -> float:
    """Restore the blocks and the counts, and clear the table. Return the stored loss."""
    loss, n_passes, dual.negligible_gap = state["dual"].tolist()
    dual.n_passes = int(n_passes)
    dual.widen_if_due()
    clear(dual.point.table)
    dual.restore_blocks(state)
    return loss


def _adopt_weights(point: Point, cells: Array, values: Array) -> None:
    """Replace the rebuilt weights by the stored ones, which differ by the rounding of a run."""
    table = point.table
    cells, values = checked_cells(cells, values, table)
    add_to_cells(table, cells, -values)
    tolerance = 1e-2 if point.is_rounded else 1e-4
    error = np.linalg.norm(table.stored)
    require(
        error <= tolerance * float(np.linalg.norm(values)) + 1e-9,
        "its weights do not follow from its masses",
    )
    clear(table)
    put(table, cells, values)
