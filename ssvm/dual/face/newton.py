"""The exact step on a face of the dual: along many known directions at once.

Near the optimum, few places have mass on more than one labelling, and the dual restricted to them
is a small, badly conditioned quadratic. Steps along one direction at a time zigzag on it.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import kernel
from ssvm.weights.vectors import add_row, padded

# Directions may depend on each other. Along such a combination the dual is linear, and a ridge
# turns the step into a very long one, which the first mass to run out then cuts short.
_RIDGE = 1e-10
_INDEPENDENT = 1e-13  # of a new constraint's length, what the earlier ones must leave of it
_OVERSHOOT = 1 + 1e-6  # so that a mass that should run out leaves no dust
_DIRECTION, _STATE, _SIGN = range(3)


class Face(NamedTuple):
    """Directions of the dual, and the masses that bound the steps along them.

    A direction touches few columns of the table, so what it takes from v is held by columns.
    """

    columns: FloatArray  # (n_columns, n_table_rows)
    places: IndexArray  # (n_columns, 2): the direction, and the column of the table
    losses: FloatArray  # (n_directions,): what each adds to Tr(bᵀα)
    terms: IndexArray  # (n_terms, 3): a direction, a state, and the ±1 that it adds to its mass
    masses: FloatArray  # (n_states,)

    def by_label(self) -> Iterator[tuple[int, IndexArray, FloatArray]]:
        """Yield each column of the table, the directions that touch it, and their values there."""
        for label in np.flatnonzero(np.bincount(self.places[:, 1])).tolist():
            chosen = np.flatnonzero(self.places[:, 1] == label)
            yield label, self.places[chosen, 0], self.columns[chosen]


def joined(faces: list[Face]) -> Face:
    """Return one face with the directions of several, which belong to different examples."""
    shifted = []
    n_directions = 0
    n_states = 0
    for face in faces:
        terms = face.terms + np.array([n_directions, n_states, 0])
        shifted.append(face._replace(places=face.places + np.array([n_directions, 0]), terms=terms))
        n_directions = n_directions + len(face.losses)
        n_states = n_states + len(face.masses)
    return Face(*map(np.concatenate, zip(*shifted, strict=True)))


def step_on_face(
    face: Face, table: Array, preconditioner: FloatArray, shift: Callable[[FloatArray], FloatArray]
) -> float:
    """Maximise the dual on a face. Return what that adds to Tr(bᵀα).

    The weights move in `table`, a matrix. `shift` moves the marginals, and returns the steps that
    their masses allowed.
    """
    preconditioner = preconditioner.take(np.arange(len(table)), mode="clip")
    labels = list(face.by_label())
    slopes = face.losses.copy()
    curvature = np.zeros((len(face.losses),) * 2)
    roots = np.sqrt(preconditioner)
    for label, directions, values in labels:
        slopes[directions] += values @ table[:, label]
        scaled = values * roots
        _add_block(scaled @ scaled.T, directions, curvature)
    steps = shift(_newton_steps(face, slopes, curvature))
    for label, directions, values in labels:
        table[:, label] -= preconditioner * (steps[directions] @ values)
    return float(steps @ face.losses)


def _newton_steps(face: Face, slopes: FloatArray, curvature: FloatArray) -> FloatArray:
    """Return the step along each direction that maximises the dual within the masses."""
    diagonal = curvature.diagonal().copy()
    np.fill_diagonal(curvature, diagonal + _RIDGE * np.where(diagonal > 0, diagonal, 1))
    factor, failed = lapack.dpotrf(curvature.T, lower=True)
    steps = np.zeros(len(slopes))
    if failed:
        return steps
    lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = lower + lower.T
    np.fill_diagonal(inverse, lower.diagonal())

    remaining = padded((inverse @ slopes)[None], float)
    masses = face.masses.copy()
    held = np.zeros(len(masses), bool)
    rates = np.empty(len(masses))
    normals = np.empty((len(steps) + 1, remaining.shape[1]))
    _walk_to_optimum(
        padded(inverse, float), face.terms, remaining, normals, masses, rates, held, steps
    )
    directions, states, signs = face.terms.T
    emptied = masses <= (_OVERSHOOT - 1) * face.masses
    steps[directions[emptied[states] & (signs * steps[directions] < 0)]] *= _OVERSHOOT
    return steps if steps @ slopes > steps @ curvature @ steps / 2 else np.zeros(len(steps))


@kernel
def _add_block(block: FloatArray, indices: IndexArray, matrix: FloatArray) -> None:
    """Add a (k, k) block to those rows and columns of a square matrix that `indices` (k,) names."""
    for row in range(len(indices)):
        for column in range(len(indices)):
            matrix[indices[row], indices[column]] += block[row, column]


@kernel
def _walk_to_optimum(
    inverse: FloatArray,  # (n_directions, padded): of the curvature
    terms: IndexArray,
    remaining: FloatArray,  # (1, padded): the way that is left to the optimum
    normals: FloatArray,  # (n_directions + 1, padded): room for `_hold`
    masses: FloatArray,
    rates: FloatArray,
    held: Array,
    steps: FloatArray,
) -> None:
    """Go towards the optimum. Whenever a mass runs out, hold it at zero and aim anew.

    The way that is gone adds to `steps`, of shape (n_directions,). `terms` is (n_terms, 3), as in a
    `Face`. `masses` is (n_states,), like the buffer `rates` and the mask `held`.
    """
    n_normals = 0
    while n_normals < len(steps):
        for state in range(len(rates)):
            rates[state] = 0.0
        for term in range(len(terms)):
            rates[terms[term, _STATE]] += terms[term, _SIGN] * remaining[0, terms[term, _DIRECTION]]
        fraction = 1.0
        emptied = -1
        noise = 0.0
        for state in range(len(rates)):  # What is left of a held rate is rounding.
            noise = max(noise, 2 * held[state] * abs(rates[state]))
        for state in range(len(rates)):
            if rates[state] < -noise and masses[state] < -fraction * rates[state]:
                fraction = max(masses[state], 0.0) / -rates[state]
                emptied = state
        for state in range(len(rates)):
            masses[state] += fraction * rates[state]
        for direction in range(len(steps)):
            steps[direction] += fraction * remaining[0, direction]
            remaining[0, direction] *= 1 - fraction
        if emptied < 0:
            return
        held[emptied] = True
        n_normals += _hold(inverse, terms, emptied, remaining, normals, n_normals)


@kernel
def _hold(
    inverse: FloatArray,
    terms: IndexArray,
    state: int,
    remaining: FloatArray,
    normals: FloatArray,
    new: int,
) -> int:
    """Project the way that remains, so that it leaves one state's mass unchanged.

    This is Gram-Schmidt in the curvature's inner product, against the `new` constraints that are
    held so far. Return 1 if row `new` of `normals` was filled, and 0 if those constraints already
    hold the state. The shapes are those in `_walk_to_optimum`.
    """
    for column in range(normals.shape[1]):
        normals[new, column] = 0.0
    whole = length = rate = 0.0
    for term in range(len(terms)):
        if terms[term, _STATE] == state:
            sign = float(terms[term, _SIGN])
            direction = terms[term, _DIRECTION]
            whole += inverse[direction, direction]
            add_row(normals, new, sign, inverse, direction)
            for earlier in range(new):
                add_row(normals, new, -sign * normals[earlier, direction], normals, earlier)
    for term in range(len(terms)):
        if terms[term, _STATE] == state:
            length += terms[term, _SIGN] * normals[new, terms[term, _DIRECTION]]
            rate += terms[term, _SIGN] * remaining[0, terms[term, _DIRECTION]]
    if not length > _INDEPENDENT * whole:
        return 0
    add_row(remaining, 0, -rate / length, normals, new)
    for column in range(normals.shape[1]):
        normals[new, column] /= np.sqrt(length)
    return 1
