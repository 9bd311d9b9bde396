"""The labellings that each example keeps, with their masses."""

from typing import NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Snapshot
from ssvm.compiled.jit import in_python, kernel, struct
from ssvm.inputs.checks import require
from ssvm.models.parts.examples import Found
from ssvm.models.parts.vectors import SparseSum, Vectors

NONE = -1


@struct
class Kept(NamedTuple):
    """A pool of labellings, in which each example has a linked list.

    A labelling is stored by how its parts differ from the truth's, so the truth is empty. It may
    also be a mean of labellings, which is as feasible as they are.
    """

    latest: IndexArray  # (n_examples,): the head of each list
    earlier: IndexArray  # (capacity,): the next in its list, or NONE
    owners: IndexArray  # (capacity,): its example, or NONE if the place is not in use
    masses: FloatArray  # (capacity,)
    losses: FloatArray  # (capacity,)
    changes: Vectors
    n_used: IndexArray  # (1,): the places that have been used

    def potential(self, labelling: int, scores: FloatArray) -> float:
        """Return a labelling's loss plus its lead over the truth. `scores` is (n_parts,)."""
        return self.losses[labelling] + self.changes.dot(labelling, scores)

    def has_room(self, n_entries: int) -> bool:
        """Tell whether one more labelling with this many entries fits."""
        stop = self.changes.starts[self.n_used[0]] + n_entries
        return self.n_used[0] < len(self.masses) and stop <= len(self.changes.values)

    def append(self, example: int, change: SparseSum, loss: float, mass: float) -> None:
        """Put a labelling at the head of an example's list."""
        new = self.n_used[0]
        self.n_used[0] += 1
        self.changes.write(new, change)
        self.losses[new] = loss
        self.masses[new] = mass
        self.owners[new] = example
        self.earlier[new] = self.latest[example]
        self.latest[example] = new

    def drop_empty(self, example: int) -> int:
        """Unlink an example's labellings that have no mass. Return how many are left."""
        n_left = 0
        later = NONE
        labelling = self.latest[example]
        while labelling != NONE:
            if self.masses[labelling] > 0:
                n_left += 1
                later = labelling
            else:
                self.owners[labelling] = NONE
                if later == NONE:
                    self.latest[example] = self.earlier[labelling]
                else:
                    self.earlier[later] = self.earlier[labelling]
            labelling = self.earlier[labelling]
        return n_left

    def lightest(self, example: int, other_than: int) -> int:
        """Return an example's labelling of least mass, apart from one."""
        lightest = NONE
        labelling = self.latest[example]
        while labelling != NONE:
            is_lighter = lightest == NONE or self.masses[labelling] < self.masses[lightest]
            if is_lighter and labelling != other_than:
                lightest = labelling
            labelling = self.earlier[labelling]
        return lightest

    def merge(self, example: int, first: int, second: int, scratch: SparseSum) -> None:
        """Move the masses of two labellings to a new one, which is their mean."""
        mass = self.masses[first] + self.masses[second]
        loss = 0.0
        scratch.clear()
        for labelling in (first, second):
            share = self.masses[labelling] / mass
            self.changes.add_to(labelling, share, scratch)
            loss += share * self.losses[labelling]
            self.masses[labelling] = 0.0
        self.append(example, scratch, loss, mass)

    def holds(self, example: int, change: SparseSum, loss: float) -> bool:
        """Tell whether an example has kept this labelling. `change` must list no zeros."""
        labelling = self.latest[example]
        while labelling != NONE:
            if (
                self.losses[labelling] == loss
                and self.changes.length(labelling) == change.n_listed[0]
            ):
                k = self.changes.starts[labelling]
                stop = self.changes.starts[labelling + 1]
                while k < stop and change.values[self.changes.indices[k]] == self.changes.values[k]:
                    k += 1
                if k == stop:
                    return True
            labelling = self.earlier[labelling]
        return False

    @in_python
    def in_use(self) -> IndexArray:
        """Return the labellings of all examples in turn, each example's from its earliest."""
        used = np.flatnonzero(self.owners != NONE)
        return used[np.argsort(self.owners[used], kind="stable")]

    @in_python
    def arrays(self) -> Snapshot:
        """Return a copy without gaps, from which `pool_of` makes a pool."""
        used = self.in_use()
        starts = self.changes.starts[used]
        lengths = self.changes.starts[used + 1] - starts
        entries = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
        entries += np.arange(len(entries))
        return {
            "counts": np.bincount(self.owners[used], minlength=len(self.latest)),
            "masses": self.masses[used],
            "losses": self.losses[used],
            "lengths": lengths,
            "indices": self.changes.indices[entries],
            "values": self.changes.values[entries],
        }


def at_truth(n_examples: int) -> Snapshot:
    """Return the arrays of a pool in which each example has all its mass on the truth."""
    return {
        "counts": np.ones(n_examples, np.int64),
        "masses": np.ones(n_examples),
        "losses": np.zeros(n_examples),
        "lengths": np.zeros(n_examples, np.int64),
        "indices": np.zeros(0, np.uint32),
        "values": np.zeros(0),
    }


def pool_of(arrays: Snapshot, spare_entries: int = 0) -> Kept:
    """Return a pool with these labellings, and room for as many again plus some entries."""
    counts = arrays["counts"]
    n_used = len(arrays["masses"])
    n_entries = 2 * len(arrays["values"]) + spare_entries
    ends = np.cumsum(counts, dtype=np.int64)
    earlier = np.arange(-1, 2 * n_used - 1)
    earlier[ends - counts] = NONE
    owners = np.full(2 * n_used, NONE)
    owners[:n_used] = np.repeat(np.arange(len(counts)), counts)
    changes = Vectors(
        _padded(np.r_[0, np.cumsum(arrays["lengths"])], 2 * n_used + 1, np.int64),
        _padded(arrays["indices"], n_entries, np.uint32),
        _padded(arrays["values"], n_entries, np.float64),
    )
    masses = _padded(arrays["masses"], 2 * n_used, np.float64)
    losses = _padded(arrays["losses"], 2 * n_used, np.float64)
    return Kept(ends - 1, earlier, owners, masses, losses, changes, np.array([n_used]))


def check_arrays(arrays: Snapshot, n_parts: IndexArray) -> None:
    """Raise unless a checkpoint's arrays are a feasible point, for these numbers of parts."""
    counts = arrays["counts"]
    masses = arrays["masses"]
    lengths = arrays["lengths"]
    indices = arrays["indices"]
    require(
        counts.shape == n_parts.shape and counts.min() > 0 and counts.sum() == len(masses),
        "it does not have labellings for each example",
    )
    require(
        masses.shape == lengths.shape == arrays["losses"].shape and arrays["losses"].min() >= 0,
        "it does not have a length and a loss ≥ 0 for each labelling",
    )
    sums = np.add.reduceat(masses, np.cumsum(counts) - counts)
    require(masses.min() >= 0 and np.allclose(sums, 1), "an example's masses do not sum to 1")
    require(
        lengths.min() >= 0 and lengths.sum() == len(indices) == len(arrays["values"]),
        "its lengths do not add up to its indices and its values",
    )
    require(
        np.all((indices >= 0) & (indices < n_parts.repeat(counts).repeat(lengths))),
        "a labelling has a part that its example lacks",
    )


def keep(kept: Kept, batch: IndexArray, found: Found, most: int, scratch: SparseSum) -> Kept:
    """Add a labelling without mass to each example of a batch. Return the pool, or a larger one.

    An example with more than `most` labellings first merges its lightest ones.
    """
    n_done = 0
    while (n_done := _keep(kept, batch, *found, n_done, most, scratch)) < len(batch):
        kept = pool_of(kept.arrays(), len(found.changes.values))
    return kept


def _padded(array: Array, size: int, dtype: type) -> Array:
    padded: Array = np.zeros(size, dtype)
    padded[: len(array)] = array
    return padded


@kernel
def _keep(
    kept: Kept,
    batch: IndexArray,
    changes: Vectors,
    losses: FloatArray,
    start: int,
    most: int,
    scratch: SparseSum,
) -> int:
    """Do what `keep` does for `batch[start:]`, until the pool is full. Return how far it came.

    `batch` and `losses` are (n_found,).
    """
    for k in range(start, len(batch)):
        example = batch[k]
        while kept.drop_empty(example) > most:
            first = kept.lightest(example, NONE)
            second = kept.lightest(example, first)
            if not kept.has_room(kept.changes.length(first) + kept.changes.length(second)):
                return k
            kept.merge(example, first, second, scratch)
        scratch.clear()
        changes.add_to(k, 1.0, scratch)
        if not kept.holds(example, scratch, losses[k]):
            if not kept.has_room(changes.length(k)):
                return k
            kept.append(example, scratch, losses[k], 0.0)
    return len(batch)
