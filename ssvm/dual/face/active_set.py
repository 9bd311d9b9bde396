"""The active set: recent pairwise directions, kept while mass can move both ways along them."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.jit import kernel, struct
from ssvm.dual.face.newton import Face
from ssvm.inputs.checks import require
from ssvm.models.examples import Oracle
from ssvm.models.marginals import MASS_UNIT, Marginals
from ssvm.weights.table import DenseTable, dense_table

_MOVES_PER_DIRECTION = 32  # for which there is room, on average
_EXAMPLE, _FIRST, _LAST, _KEY = range(4)
_FACTOR, _GAINING, _LOSING = range(3)
_N_ROUNDS = 8  # in which a direction may wait for the mass that another one brings


@struct
class ActiveSet(NamedTuple):
    """Pairwise directions. Each is a list of *moves*, one for each factor that it changes."""

    directions: IndexArray  # (capacity, 4): the example, its moves first:last, and their hash
    moves: IndexArray  # (capacity, 3): the factor within the example, and the two states
    counts: IndexArray  # (2,): directions and moves in use

    def add(self, example: int, first: int, last: int, best: IndexArray, away: IndexArray) -> None:
        """Append the direction from `away` to `best` on the factors first:last, if there is room.

        Both labellings have shape (n_factors,).
        """
        new = self.counts[0]
        move = self.counts[1]
        key = np.uint64(example)
        if new == len(self.directions) or move + last - first > len(self.moves):
            return
        for t in range(first, last):
            if best[t] != away[t]:
                self.moves[move, _FACTOR] = t
                self.moves[move, _GAINING] = best[t]
                self.moves[move, _LOSING] = away[t]
                move += 1
                # The same for both senses of a direction. A collision only loses one of them.
                for part in (t + 0, min(best[t], away[t]) + 0, max(best[t], away[t]) + 0):
                    key = (key * np.uint64(48271) + np.uint64(part)) % np.uint64(2**47 - 115)
        self.directions[new, _EXAMPLE] = example
        self.directions[new, _KEY] = key
        self.directions[new, _FIRST] = self.counts[1]
        self.directions[new, _LAST] = move
        self.counts[0] = new + 1
        self.counts[1] = move

    def room(self, starts: IndexArray, marginals: Marginals, direction: int, side: int) -> float:
        """Return the mass that the gaining or the losing side of a direction has to give.

        `starts` has shape (n_examples + 1,).
        """
        start = starts[self.directions[direction, _EXAMPLE]]
        mass = 1.0
        for move in range(self.directions[direction, _FIRST], self.directions[direction, _LAST]):
            factor = start + self.moves[move, _FACTOR]
            mass = min(mass, marginals.mass(factor, self.moves[move, side]))
        return mass


def empty(capacity: int = 0) -> ActiveSet:
    """Return an empty set, with room for `capacity` directions of ordinary length."""
    moves = np.empty((_MOVES_PER_DIRECTION * capacity, 3), np.int64)
    return ActiveSet(np.empty((capacity, 4), np.int64), moves, np.zeros(2, np.int64))


def _filled(directions: IndexArray, moves: IndexArray) -> ActiveSet:
    """Return the set that these arrays fill completely."""
    return ActiveSet(directions, moves, np.array([len(directions), len(moves)]))


def checked(directions: Array, moves: Array, n_factors: IndexArray) -> ActiveSet:
    """Return the set in a checkpoint. Raise unless it fits examples with `n_factors` factors."""
    require(
        directions.shape[1:] == (4,) and moves.shape[1:] == (3,),
        "its active set has the wrong number of columns",
    )
    directions = directions.astype(np.int64)
    moves = moves.astype(np.int64)
    examples, firsts, lasts, _ = directions.T
    require(
        np.array_equal(np.r_[firsts, len(moves)], np.r_[0, lasts]),
        "the moves of its active set do not stand end to end",
    )
    require(
        np.all((firsts < lasts) & (examples >= 0) & (examples < len(n_factors))),
        "a direction of its active set is empty, or names no example",
    )
    owners = np.repeat(np.arange(len(firsts)), lasts - firsts)
    factors = moves[:, _FACTOR]
    require(
        np.all((factors >= 0) & (factors < n_factors[examples][owners])),
        "a move of its active set lies outside its example",
    )
    rising = (np.diff(factors) > 0) | (np.diff(owners) > 0)
    require(
        rising.all() and np.all(moves[:, _GAINING] != moves[:, _LOSING]),
        "the moves of a direction are out of order, or change nothing",
    )
    return _filled(directions, moves)


def still_open(parts: list[ActiveSet], starts: IndexArray, marginals: Marginals) -> ActiveSet:
    """Join sets, given oldest first. Keep each direction once, if it has mass on both sides."""
    directions = np.concatenate([part.directions[: part.counts[0]] for part in parts])
    moves = np.concatenate([part.moves[: part.counts[1]] for part in parts])
    directions = _end_to_end(directions)
    rooms = np.empty(len(directions))
    _rooms(_filled(directions, moves), starts, marginals, rooms)
    kept = np.flatnonzero(rooms > 0)[::-1]
    kept = np.sort(kept[np.unique(directions[kept, _KEY], return_index=True)[1]])
    return _chosen(directions, moves, kept)


def newest(active: ActiveSet, count: int) -> ActiveSet:
    """Return the last `count` directions of a set that has no spare room."""
    if count >= len(active.directions):
        return active
    return _chosen(active.directions, active.moves, np.arange(-count, 0))


def face_of(
    active: ActiveSet,
    oracle: Any,
    marginals: Marginals,
    block_weights: FloatArray,
    shape: Any,
    columns_per_move: int,
) -> Face:
    """Return the `Face` that a set without spare room spans, for a table of this shape."""
    n_directions, n_moves = active.counts
    n_rows, width = shape
    lengths = active.directions[:, _LAST] - active.directions[:, _FIRST]
    # Pages that are never written cost nothing.
    most = np.minimum(columns_per_move * lengths, width).sum()
    columns = np.empty((most, n_rows))
    places = np.empty((most, 2), np.int64)
    losses = np.empty(n_directions)
    moves = np.empty((n_moves, 3), np.int64)
    scratch = dense_table(np.zeros(shape))
    count = _write_out(
        active,
        oracle,
        marginals,
        block_weights,
        np.ones(1),
        scratch,
        columns,
        places,
        losses,
        moves,
    )
    return Face(columns[:count], places[:count], losses, *_mass_constraints(moves, marginals))


def _mass_constraints(moves: IndexArray, marginals: Marginals) -> tuple[IndexArray, FloatArray]:
    """Return a face's `terms` and `masses`, from a row for each move.

    A row holds the move's direction, and its gaining and its losing entry of the marginals. Along a
    long direction, many entries change alike. Only the smallest of them can run out.
    """
    entries, states = np.unique(moves[:, 1:].ravel(), return_inverse=True)
    directions = np.repeat(moves[:, 0], 2)
    signs = np.tile([1, -1], len(moves))
    masses = marginals.entries["mass"][entries]
    tags = _tags(int(directions.max(initial=0)).bit_length())
    kinds = np.bincount(states, signs * tags[directions])
    order = np.argsort(masses, kind="stable")
    smallest = order[np.unique(kinds[order], return_index=True)[1]]
    numbers = np.full(len(entries), -1)
    numbers[smallest] = np.arange(len(smallest))
    terms = np.column_stack([directions, numbers[states], signs])
    return terms[terms[:, 1] >= 0], masses[smallest]


@functools.cache
def _tags(n_bits: int) -> FloatArray:
    """Return 2**n_bits random numbers, one for each direction.

    Two sets of directions are told apart by the sums of their numbers.
    """
    return np.random.default_rng(0).random(2**n_bits)


def follow(
    active: ActiveSet, starts: IndexArray, marginals: Marginals, steps: FloatArray
) -> FloatArray:
    """Move mass along the directions, as far as it lasts. Return the steps that were taken."""
    wanted = np.round(steps / MASS_UNIT) * MASS_UNIT
    left = wanted.copy()
    _follow(active, starts, marginals, left)
    return wanted - left


def _end_to_end(directions: IndexArray) -> IndexArray:
    """Renumber the directions' moves in place, so that they follow each other from 0."""
    lengths = directions[:, _LAST] - directions[:, _FIRST]
    directions[:, _LAST] = np.cumsum(lengths)
    directions[:, _FIRST] = directions[:, _LAST] - lengths
    return directions


def _chosen(directions: IndexArray, moves: IndexArray, indices: IndexArray) -> ActiveSet:
    """Return a set of the directions at these indices."""
    kept = _end_to_end(directions[indices])
    lengths = kept[:, _LAST] - kept[:, _FIRST]
    shifts = np.repeat(directions[indices, _FIRST] - kept[:, _FIRST], lengths)
    return _filled(kept, moves[shifts + np.arange(len(shifts))])


@kernel
def _rooms(active: ActiveSet, starts: IndexArray, marginals: Marginals, out: FloatArray) -> None:
    """Write the mass that each direction can move both ways.

    `starts` is (n_examples + 1,), and `out` (n_directions,).
    """
    for direction in range(len(out)):
        out[direction] = 1.0
        for side in range(_GAINING, _LOSING + 1):
            out[direction] = min(out[direction], active.room(starts, marginals, direction, side))


@kernel
def _write_out(
    active: ActiveSet,
    oracle: Oracle,
    marginals: Marginals,
    block_weights: FloatArray,
    ones: FloatArray,
    scratch: DenseTable,
    columns: FloatArray,
    places: IndexArray,
    losses: FloatArray,
    moves: IndexArray,
) -> int:
    """Fill the `columns`, `places` and `losses` of a `Face`. Return the number of columns.

    Their shapes are those of the `Face`, or longer. `moves` is (n_moves, 3), and receives the rows
    that `_mass_constraints` takes. `block_weights` is (n_examples,), `ones` is (1,), and `scratch`
    is all zeros before and after.
    """
    count = 0
    for direction in range(len(losses)):
        example = active.directions[direction, _EXAMPLE]
        loss = 0.0
        oracle.difference.clear()
        for move in range(
            active.directions[direction, _FIRST], active.directions[direction, _LAST]
        ):
            t = active.moves[move, _FACTOR]
            moves[move, 0] = direction
            for side in range(_GAINING, _LOSING + 1):
                state = active.moves[move, side]
                sign = 1.0 if side == _GAINING else -1.0
                loss += oracle.add_features(example, t, state, sign)
                moves[move, side] = marginals.find(oracle.starts[example] + t, state)
        losses[direction] = block_weights[example] * loss
        oracle.difference.apply(block_weights[example], ones, scratch, scratch)
        for label in range(scratch.width):
            if oracle.difference.touches(label):
                places[count, 0] = direction
                places[count, 1] = label
                for row in range(len(scratch.matrix)):
                    columns[count, row] = scratch.matrix[row, label]
                    scratch.matrix[row, label] = 0.0
                count += 1
    return count


@kernel
def _follow(active: ActiveSet, starts: IndexArray, marginals: Marginals, left: FloatArray) -> None:
    """Move mass along each direction, and take what was moved from `left`.

    `left` is (n_directions,), with a sign for the sense, and `starts` is (n_examples + 1,).
    """
    for _ in range(_N_ROUNDS):
        for direction in range(len(left)):
            if left[direction] == 0:
                continue
            source, target = (_LOSING, _GAINING) if left[direction] > 0 else (_GAINING, _LOSING)
            mass = min(abs(left[direction]), active.room(starts, marginals, direction, source))
            if mass == 0:
                continue
            left[direction] -= mass if left[direction] > 0 else -mass
            start = starts[active.directions[direction, _EXAMPLE]]
            first = active.directions[direction, _FIRST]
            last = active.directions[direction, _LAST]
            for move in range(first, last):
                states = active.moves[move]
                marginals.transfer(start + states[_FACTOR], states[source], states[target], mass)
