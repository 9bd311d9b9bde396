"""Sparse marginals: for each factor of each example, the dual mass on each of its states."""

from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.jit import struct
from ssvm.compiled.simd import prefetch
from ssvm.inputs.checks import require

END = -1
# Pairwise steps move whole multiples of this. Sums of such masses are exact, so a labelling that
# gives up its mass leaves no dust behind, and neighbouring factors never drift apart.
MASS_UNIT = 2.0**-52
MASS_TOLERANCE = 1e-9  # Plain steps round.
_PREFETCHED = 32
_ENTRY = np.dtype([("state", np.int32), ("next", np.int32), ("mass", np.float64)])
_MAX_ENTRIES = np.iinfo(np.int32).max


@struct
class Marginals(NamedTuple):
    """One linked list of (state, mass) for each factor, all drawn from one pool of entries.

    A list has no cap, and holds only states with mass. Walk it from `heads[factor]` along
    `entries[entry]["next"]` until `END`.
    """

    heads: IndexArray  # (n_factors,)
    entries: Array  # (capacity,) records
    free: IndexArray  # (2,): the first unused entry, and the number of them

    def prefetch_first(self, start: int, stop: int) -> None:
        """Start to load the first entry of each of the factors start:stop into the cache."""
        for factor in range(start, min(stop, start + _PREFETCHED)):
            prefetch(self.entries, self.heads[factor])

    def prefetch_second(self, start: int, stop: int) -> None:
        """Start to load the second entry of the factors start:stop, once the first has arrived."""
        for factor in range(start, min(stop, start + _PREFETCHED)):
            prefetch(self.entries, self.entries[self.heads[factor]]["next"])

    def is_settled(self, factor: int) -> bool:
        """Tell whether one state has all the mass."""
        return self.entries[self.heads[factor]]["next"] == END

    def find(self, factor: int, state: int) -> int:
        """Return a state's entry, or END if it has no mass."""
        entry = self.heads[factor]
        while entry != END and self.entries[entry]["state"] != state:
            entry = self.entries[entry]["next"]
        return entry

    def mass(self, factor: int, state: int) -> float:
        """Return the mass on one state."""
        entry = self.find(factor, state)
        return 0.0 if entry == END else self.entries[entry]["mass"]

    def add(self, factor: int, state: int, amount: float) -> None:
        """Add mass to a state. This may use one free entry: see `with_room`."""
        entry = self.find(factor, state)
        if entry == END:
            self.prepend(factor, state, amount)
        else:
            self.entries[entry]["mass"] += amount

    def prepend(self, factor: int, state: int, mass: float) -> None:
        """Give mass to a state that has none. This uses one free entry."""
        entry = self.free[0]
        record = self.entries[entry]
        self.free[0] = record["next"]
        self.free[1] -= 1
        record["state"] = state
        record["next"] = self.heads[factor]
        record["mass"] = mass
        self.heads[factor] = entry

    def transfer(self, factor: int, source: int, target: int, amount: float) -> None:
        """Move mass from a state that has at least that much to another."""
        self.add(factor, target, amount)
        entry = self.find(factor, source)
        self.entries[entry]["mass"] -= amount
        if self.entries[entry]["mass"] <= 0:
            self.scale(factor, 1.0)

    def scale(self, factor: int, scale: float) -> None:
        """Multiply a factor's masses by `scale`, and release the entries left without any."""
        previous = END
        entry = int(self.heads[factor])
        while entry != END:
            record = self.entries[entry]
            following = record["next"]
            record["mass"] *= scale
            if record["mass"] > 0:
                previous = entry
            else:
                if previous == END:
                    self.heads[factor] = following
                else:
                    self.entries[previous]["next"] = following
                record["next"] = self.free[0]
                self.free[0] = entry
                self.free[1] += 1
            entry = following


def point_masses(states: IndexArray) -> Marginals:
    """Return marginals with all the mass of each factor on the given state."""
    entries = np.empty(len(states), _ENTRY)
    entries["state"] = states
    entries["next"] = END
    entries["mass"] = 1.0
    return Marginals(np.arange(len(states), dtype=np.int32), entries, no_room())


def no_room() -> IndexArray:
    """Return an empty free list. Workers on different examples share a pool, each with its own."""
    return np.array([END, 0])


def copy_of(marginals: Marginals) -> Marginals:
    """Return marginals that can change without affecting these."""
    return Marginals(*(part.copy() for part in marginals))


def as_lists(marginals: Marginals) -> tuple[IndexArray, Array]:
    """Return the length of each factor's list, and all their entries end to end."""
    owners = []
    found = []
    entry = marginals.heads
    factors = np.arange(len(entry))
    while len(entry):
        owners.append(factors)
        found.append(entry)
        following = marginals.entries["next"][entry]
        factors = factors[following != END]
        entry = following[following != END]
    owner = np.concatenate(owners)
    order = np.concatenate(found)[np.argsort(owner, kind="stable")]
    return np.bincount(owner).astype(np.int32), marginals.entries[order]


def from_lists(lengths: IndexArray, states: Array, masses: Array, check: Any) -> Marginals:
    """Return the marginals in a checkpoint, as `as_lists` wrote them.

    Raise unless they are feasible.

    `check(factors, states, masses)` adds the model's own conditions.
    """
    require(
        1 <= lengths.min() <= lengths.max() <= len(states),
        "a factor has no state with mass, or more than are stored",
    )
    require(
        lengths.sum() == len(states) == len(masses),
        "its lengths, states and masses differ in number",
    )
    factors = np.repeat(np.arange(len(lengths)), lengths)
    states = states.astype(np.int64)
    require(masses.min() > 0, "a mass is not positive")
    require(
        np.allclose(np.bincount(factors, masses), 1, 0, MASS_TOLERANCE),
        "a factor's masses do not sum to 1",
    )
    check(factors, states, masses)
    require(np.diff(np.sort(factors << 32 | states)).all(), "a factor lists a state twice")
    entries = np.empty(len(states), _ENTRY)
    ends = np.cumsum(lengths)
    entries["state"] = states
    entries["mass"] = masses
    entries["next"] = np.arange(len(states)) + 1
    entries["next"][ends - 1] = END
    return Marginals((ends - lengths).astype(np.int32), entries, no_room())


def require_balance(keys: Array, masses: Array, other_keys: Array, other_masses: Array) -> None:
    """Require two sets of masses to have the same sum under every key."""
    places = np.unique(np.r_[keys, other_keys], return_inverse=True)[1]
    sums = np.bincount(places, np.r_[masses, -other_masses])
    require(
        np.allclose(sums, 0, 0, MASS_TOLERANCE), "the masses of neighbouring positions do not agree"
    )


def with_room(marginals: Marginals, n_entries: int) -> Marginals:
    """Return the marginals with at least `n_entries` free entries.

    The argument must not be used afterwards, since its pool may have been replaced.
    """
    first_free, n_free = marginals.free
    if n_free >= n_entries:
        return marginals
    old = len(marginals.entries)
    new = old + n_entries - n_free + old // 8
    if new > _MAX_ENTRIES:
        raise MemoryError(f"the dual's marginals need more than {_MAX_ENTRIES} entries")
    entries = np.zeros(new, _ENTRY)
    entries[:old] = marginals.entries
    entries["next"][old:] = np.arange(old + 1, new + 1)
    entries["next"][-1] = first_free
    return Marginals(marginals.heads, entries, np.array([old, n_free + new - old]))
