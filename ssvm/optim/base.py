"""What the engine needs of a problem `min F(Ax) + Σ g_i(x_i)`."""

from typing import NamedTuple, Protocol


class Bounds(NamedTuple):
    """The objective of a solution, and a lower bound on the optimum."""

    primal: float
    dual: float

    @property
    def holds(self) -> bool:
        """Tell whether the bound is below the objective, but for rounding."""
        return self.dual <= self.primal + 1e-6 * abs(self.primal) + 1e-12

    @property
    def gap(self) -> float:
        """Bound the distance from the optimum. Rounding alone could make it negative."""
        return max(self.primal - self.dual, 0.0)


class Iterate(Protocol):
    """The point that a pass moves. If it is a `struct`, the pass runs compiled."""

    def prefetch(self, soon: int, later: int) -> None:
        """Start to load the data of two blocks that are to come."""

    def query(self, block: int) -> tuple[float, int]:
        """Call a block's oracle. Return its gap S_i, and how many directions it offers.

        The paper's method offers one. Several are searched and taken one after the other.
        """

    def requery(self, block: int, n_pass: int) -> int:
        """After those directions, return how many further ones the block offers."""

    def direction(self, block: int, index: int) -> tuple[float, float]:
        """Set up one direction, feasible for steps up to 1. Return its gap and curvature."""

    def decrease(self, step: float) -> float:
        """Return by how much a step along that direction would lower the objective."""

    def slope(self, step: float) -> float:
        """Return the objective's derivative at a step along that direction."""

    def move(self, block: int, index: int, step: float) -> None:
        """Move along the direction that was last set up."""
