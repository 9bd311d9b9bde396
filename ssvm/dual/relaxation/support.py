"""One factor's states with mass, gathered where steps among them are cheap."""

from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.compiled.jit import kernel, struct
from ssvm.models.examples import Oracle
from ssvm.models.marginals import END, Marginals

_STATE = np.dtype(
    [
        ("state", "u4"),
        ("entry", "i4"),  # of the marginals, or END
        ("first", "u4"),  # the labels of an edge's ends. A node has its own in both
        ("second", "u4"),
        ("old_mass", "f8"),
        ("mass", "f8"),
        ("potential", "f8"),
    ]
)


@struct
class Support(NamedTuple):
    """A copy of one factor's list in the marginals.

    Each method is told how many states are in use.
    """

    states: Array  # (n_labels² + 1,) records
    n_labels: int
    precision: float  # Steps end once the potentials differ by this share of their widest range.

    def gather(self, marginals: Marginals, factor: int, is_edge: bool) -> int:
        """Copy a factor's states with mass from the marginals, and return their number."""
        count = 0
        entry = marginals.heads[factor]
        while entry != END:
            record = marginals.entries[entry]
            state: Any = np.uint32(record["state"])
            first = state // np.uint32(self.n_labels) if is_edge else state
            second = state - first * np.uint32(self.n_labels) if is_edge else state
            self._put(count, state, first, second, entry, record["mass"])
            count += 1
            entry = record["next"]
        return count

    def include(self, count: int, state: int, first: int, second: int) -> int:
        """Append a state without mass, unless it is among the first `count`.

        Return the new count.
        """
        is_there = False
        for k in range(count):
            is_there |= self.states[k]["state"] == state
        self._put(count, state, first, second, END, 0.0)
        return count if is_there else count + 1

    def _put(self, k: int, state: int, first: int, second: int, entry: int, mass: float) -> None:
        record = self.states[k]
        record["state"] = state
        record["entry"] = entry
        record["first"] = first
        record["second"] = second
        record["old_mass"] = mass
        record["mass"] = mass

    def step(
        self, count: int, n_steps: int, on_state: float, on_first: float, on_second: float
    ) -> None:
        """Move mass from the lowest state that has any to the highest, by exact line search.

        Mass on a state lowers its potential at the rate `on_state`. At the other two rates it
        lowers those of all states with the same first label, and the same second.
        """
        enough = 0.0
        for _ in range(n_steps):
            best = 0
            away = 0
            top = -np.inf
            low = np.inf
            for k in range(count):
                potential = self.states[k]["potential"]
                best = k if potential > top else best
                top = max(top, potential)
                held = potential if self.states[k]["mass"] > 0 else np.inf
                away = k if held < low else away
                low = min(low, held)
            if not top - low > enough:
                return
            enough = max(enough, self.precision * (top - low))
            gaining = self.states[best]
            losing = self.states[away]
            apart = on_first + on_second - _shared(gaining, losing, on_first, on_second)
            mass = min((top - low) / (2 * (on_state + apart)), losing["mass"])
            gaining["mass"] += mass
            losing["mass"] -= mass
            gaining["potential"] -= on_state * mass
            losing["potential"] += on_state * mass
            for k in range(count):
                other = self.states[k]
                rise = _shared(other, losing, on_first, on_second)
                fall = _shared(other, gaining, on_first, on_second)
                other["potential"] += mass * (rise - fall)

    def collect_changes(self, count: int, oracle: Oracle, example: int, t: int) -> float:
        """Add to `oracle.difference` the change of the expected features since `gather`.

        Return the change of the expected loss.
        """
        loss = 0.0
        for k in range(count):
            record = self.states[k]
            if record["mass"] != record["old_mass"]:
                change = record["mass"] - record["old_mass"]
                loss += oracle.add_features(example, t, int(record["state"]), change)
        return loss

    def write_back(self, count: int, marginals: Marginals, factor: int) -> None:
        """Copy the masses back into the marginals.

        Each new state uses one of their free entries.
        """
        has_emptied = False
        for k in range(count):
            record = self.states[k]
            if record["entry"] != END:
                marginals.entries[record["entry"]]["mass"] = record["mass"]
                has_emptied |= record["mass"] <= 0
            elif record["mass"] > 0:
                marginals.prepend(factor, record["state"], record["mass"])
        if has_emptied:
            marginals.scale(factor, 1.0)


@kernel
def _shared(one: Any, other: Any, on_first: float, on_second: float) -> float:
    """Return the sum of the rates for the labels that two states have in common."""
    first = on_first * (one["first"] == other["first"])
    return first + on_second * (one["second"] == other["second"])


def empty_support(n_labels: int, precision: float = 0.0) -> Support:
    """Return a support with room for any node or edge of a graph with `n_labels` labels."""
    return Support(np.empty(n_labels**2 + 1, _STATE), n_labels, float(precision))
