"""The blocks of the dual: what is kept of α for each example, and the calls of the oracle."""

from dataclasses import dataclass
from typing import Any, Protocol

from ssvm.compiled.arrays import FloatArray, IndexArray, Shape, Snapshot
from ssvm.compiled.threads import Threads
from ssvm.dual.face.newton import Face
from ssvm.dual.method import PassPlan
from ssvm.weights.table import Table


@dataclass(frozen=True, eq=False)
class DualState:
    """A dual point, to start another run from. Aα and Tr(bᵀα) follow from it and the data."""

    blocks: Any  # from `Blocks.state`
    feasible_set: bytes  # of the examples, at the time


class Blocks(Protocol):
    """The blocks of all examples, in this process or on a cluster."""

    def state(self) -> Any:
        """Return the state, as an object from which new blocks can start."""

    def snapshot(self) -> Snapshot:
        """Return the state, as arrays for a checkpoint."""

    def restore(self, state: Snapshot) -> None:
        """Take over the arrays of a checkpoint. Raise if they are no feasible point."""

    def add_v(self, table: Table, preconditioner: FloatArray) -> float:
        """Add the preconditioned v to the table, and return Tr(bᵀα)."""

    def face(self, shape: Shape, most: int, whole: bool) -> Face | None:
        """Return the `most` latest open directions. With `whole`, return None if there are more."""

    def shift(self, steps: FloatArray) -> FloatArray:
        """Move mass along the directions of the last `face`. Return the steps that were taken."""

    def hinges(self, table: Table, threads: Threads) -> FloatArray:
        """Return each example's `max_y L(y) − ⟨w, ψ(y)⟩`, or a bound on it from above."""


class LocalBlocks(Blocks, Protocol):
    """Blocks in this process, which can be stepped on."""

    def reserve(self, pieces: list[IndexArray], plan: PassPlan) -> None:
        """Make room for what each worker will add, when it visits its piece of the blocks."""

    def iterate(self, table: Table, worker: int, plan: PassPlan) -> Any:
        """Return an `Iterate` that moves the table, and sums the loss that it adds in `loss`."""
