"""The pairwise directions of recent passes, kept while mass can move both ways along them."""

from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import kernel, struct
from ssvm.dual.face import Face
from ssvm.inputs.checks import require
from ssvm.models.examples import Oracle
from ssvm.models.marginals import MASS_UNIT, Marginals

MAX_DIRECTIONS, _MOVES_PER_DIRECTION = 2048, 32
_EXAMPLE, _FIRST, _LAST, _KEY = range(4)
_FACTOR, _GAINING, _LOSING = range(3)
_TAGS = np.random.default_rng(0).random(MAX_DIRECTIONS)  # whose sums tell sets of directions apart
_N_ROUNDS = 8  # in which a direction may wait for the mass that another one brings


@struct
class Trail(NamedTuple):
    """Directions, by the factors on which their two labellings differ."""

    directions: IndexArray  # (capacity, 4): the example, its moves first:last, and their hash
    moves: IndexArray  # (capacity, 3): the factor within the example, and the two states
    counts: IndexArray  # (2,): directions and moves in use

    def note(self, example: int, first: int, last: int, best: IndexArray, away: IndexArray) -> None:
        """Append the direction on factors first:last, if there is room."""
        new, move, key = self.counts[0], self.counts[1], np.uint64(example)
        if new == len(self.directions) or move + last - first > len(self.moves):
            return
        for t in range(first, last):
            if best[t] != away[t]:
                self.moves[move, _FACTOR] = t
                self.moves[move, _GAINING], self.moves[move, _LOSING] = best[t], away[t]
                move += 1
                # The same for both senses of a direction. A collision only loses one of them.
                for part in (t + 0, min(best[t], away[t]) + 0, max(best[t], away[t]) + 0):
                    key = (key * np.uint64(48271) + np.uint64(part)) % np.uint64(2**47 - 115)
        self.directions[new, _EXAMPLE], self.directions[new, _KEY] = example, key
        self.directions[new, _FIRST], self.directions[new, _LAST] = self.counts[1], move
        self.counts[0], self.counts[1] = new + 1, move

    def room(self, starts: IndexArray, marginals: Marginals, direction: int, side: int) -> float:
        """Return the mass that one side of a direction has to give."""
        start, mass = starts[self.directions[direction, _EXAMPLE]], 1.0
        for move in range(self.directions[direction, _FIRST], self.directions[direction, _LAST]):
            factor = start + self.moves[move, _FACTOR]
            mass = min(mass, marginals.mass(factor, self.moves[move, side]))
        return mass


def empty_trail(capacity: int = 0) -> Trail:
    """Return a trail with room for so many directions of ordinary length."""
    moves = np.empty((_MOVES_PER_DIRECTION * capacity, 3), np.int64)
    return Trail(np.empty((capacity, 4), np.int64), moves, np.zeros(2, np.int64))


def full_trail(directions: IndexArray, moves: IndexArray) -> Trail:
    """Return a trail of exactly these arrays."""
    return Trail(directions, moves, np.array([len(directions), len(moves)]))


def checked_trail(directions: Array, moves: Array, n_factors: IndexArray) -> Trail:
    """Return a stored trail, if it stays within examples of these lengths."""
    require(directions.shape[1:] == (4,) and moves.shape[1:] == (3,), "trail")
    directions, moves = directions.astype(np.int64), moves.astype(np.int64)
    examples, firsts, lasts, _ = directions.T
    require(np.array_equal(np.r_[firsts, len(moves)], np.r_[0, lasts]), "trail")
    require(np.all((firsts < lasts) & (examples >= 0) & (examples < len(n_factors))), "trail")
    owners, factors = np.repeat(np.arange(len(firsts)), lasts - firsts), moves[:, _FACTOR]
    require(np.all((factors >= 0) & (factors < n_factors[examples][owners])), "trail")
    rising = (np.diff(factors) > 0) | (np.diff(owners) > 0)
    require(rising.all() and np.all(moves[:, _GAINING] != moves[:, _LOSING]), "trail")
    return full_trail(directions, moves)


def still_open(trails: list[Trail], starts: IndexArray, marginals: Marginals) -> Trail:
    """Join trails, the oldest first. Keep each direction once, if it has mass on both sides."""
    directions = np.concatenate([trail.directions[: trail.counts[0]] for trail in trails])
    moves = np.concatenate([trail.moves[: trail.counts[1]] for trail in trails])
    directions = _end_to_end(directions)
    rooms = np.empty(len(directions))
    _rooms(full_trail(directions, moves), starts, marginals, rooms)
    kept = np.flatnonzero(rooms > 0)[::-1]
    kept = np.sort(kept[np.unique(directions[kept, _KEY], return_index=True)[1]])
    return _chosen(directions, moves, kept[-MAX_DIRECTIONS:])


def newest(trail: Trail, count: int) -> Trail:
    """Return the last directions of a full trail."""
    if count >= len(trail.directions):
        return trail
    return _chosen(trail.directions, trail.moves, np.arange(-count, 0))


def face_of(
    trail: Trail, oracle: Any, marginals: Marginals, shares: FloatArray, shape: Any, reach: int
) -> Face:
    """Write out a full trail, for a table of this shape. A move touches up to `reach` columns."""
    (n_directions, n_moves), (n_rows, width) = trail.counts, shape
    # Pages that are never written cost nothing.
    most = np.minimum(
        reach * (trail.directions[:, _LAST] - trail.directions[:, _FIRST]), width
    ).sum()
    columns, places = np.empty((most, n_rows)), np.empty((most, 2), np.int64)
    losses, moves = np.empty(n_directions), np.empty((n_moves, 3), np.int64)
    scratch = np.zeros((width, n_rows)).T
    count = _write_out(
        trail, oracle, marginals, shares, np.ones(1), scratch, columns, places, losses, moves
    )
    return Face(columns[:count], places[:count], losses, *_bounds(moves, marginals))


def _bounds(moves: IndexArray, marginals: Marginals) -> tuple[IndexArray, FloatArray]:
    """Return the terms and masses of a face, from each move's direction and two entries.

    Along a long direction, many entries change alike. Only the smallest of them can run out.
    """
    entries, states = np.unique(moves[:, 1:].ravel(), return_inverse=True)
    directions, signs = np.repeat(moves[:, 0], 2), np.tile([1, -1], len(moves))
    masses = marginals.entries["mass"][entries]
    kinds = np.bincount(states, signs * _TAGS[directions])
    order = np.argsort(masses, kind="stable")
    smallest = order[np.unique(kinds[order], return_index=True)[1]]
    numbers = np.full(len(entries), -1)
    numbers[smallest] = np.arange(len(smallest))
    terms = np.column_stack([directions, numbers[states], signs])
    return terms[terms[:, 1] >= 0], masses[smallest]


def follow(trail: Trail, starts: IndexArray, marginals: Marginals, steps: FloatArray) -> FloatArray:
    """Move mass along the directions, as far as it lasts. Return the steps that were taken."""
    wanted = np.round(steps / MASS_UNIT) * MASS_UNIT
    left = wanted.copy()
    _follow(trail, starts, marginals, left)
    return wanted - left


def _end_to_end(directions: IndexArray) -> IndexArray:
    lengths = directions[:, _LAST] - directions[:, _FIRST]
    directions[:, _LAST] = np.cumsum(lengths)
    directions[:, _FIRST] = directions[:, _LAST] - lengths
    return directions


def _chosen(directions: IndexArray, moves: IndexArray, indices: IndexArray) -> Trail:
    kept = _end_to_end(directions[indices])
    lengths = kept[:, _LAST] - kept[:, _FIRST]
    shifts = np.repeat(directions[indices, _FIRST] - kept[:, _FIRST], lengths)
    return full_trail(kept, moves[shifts + np.arange(len(shifts))])


@kernel
def _rooms(trail: Trail, starts: IndexArray, marginals: Marginals, out: FloatArray) -> None:
    for direction in range(len(out)):
        out[direction] = 1.0
        for side in range(_GAINING, _LOSING + 1):
            out[direction] = min(out[direction], trail.room(starts, marginals, direction, side))


@kernel
def _write_out(
    trail: Trail,
    oracle: Oracle,
    marginals: Marginals,
    shares: FloatArray,
    unit_gain: FloatArray,
    scratch: FloatArray,
    columns: FloatArray,
    places: IndexArray,
    losses: FloatArray,
    moves: IndexArray,
) -> int:
    """Fill the arrays of a `Face`, with entries of the marginals as states. Count its columns."""
    count = 0
    for direction in range(len(losses)):
        example, loss = trail.directions[direction, _EXAMPLE], 0.0
        oracle.difference.clear()
        for move in range(trail.directions[direction, _FIRST], trail.directions[direction, _LAST]):
            t, moves[move, 0] = trail.moves[move, _FACTOR], direction
            for side in range(_GAINING, _LOSING + 1):
                state, sign = trail.moves[move, side], 1.0 if side == _GAINING else -1.0
                loss += oracle.add_features(example, t, state, sign)
                moves[move, side] = marginals.find(oracle.starts[example] + t, state)
        losses[direction] = shares[example] * loss
        oracle.difference.apply(shares[example], unit_gain, scratch, scratch)
        for label in range(scratch.shape[1]):
            if oracle.difference.touches(label):
                places[count, 0], places[count, 1] = direction, label
                for row in range(len(scratch)):
                    columns[count, row], scratch[row, label] = scratch[row, label], 0.0
                count += 1
    return count


@kernel
def _follow(trail: Trail, starts: IndexArray, marginals: Marginals, left: FloatArray) -> None:
    for _ in range(_N_ROUNDS):
        for direction in range(len(left)):
            if left[direction] == 0:
                continue
            source, target = (_LOSING, _GAINING) if left[direction] > 0 else (_GAINING, _LOSING)
            mass = min(abs(left[direction]), trail.room(starts, marginals, direction, source))
            if mass == 0:
                continue
            left[direction] -= mass if left[direction] > 0 else -mass
            start = starts[trail.directions[direction, _EXAMPLE]]
            first, last = trail.directions[direction, _FIRST], trail.directions[direction, _LAST]
            for move in range(first, last):
                states = trail.moves[move]
                marginals.transfer(start + states[_FACTOR], states[source], states[target], mass)
