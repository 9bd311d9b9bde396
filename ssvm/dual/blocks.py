"""What is kept of α for each example."""

from dataclasses import dataclass
from typing import Any, Protocol

from ssvm.compiled.arrays import FloatArray, IndexArray, Shape, Snapshot
from ssvm.compiled.threads import Threads
from ssvm.dual.face import Face
from ssvm.dual.marginal_blocks import MarginalBlocks
from ssvm.dual.method import Method, PassPlan
from ssvm.dual.opaque_blocks import OpaqueBlocks
from ssvm.dual.relaxed_blocks import RelaxedBlocks
from ssvm.models.examples import Examples, FactoredExamples, OpaqueExamples
from ssvm.models.table import Table


@dataclass(frozen=True, eq=False)
class DualState:
    """A dual point, to start another run from. Aα and Tr(bᵀα) follow from it and the data."""

    blocks: Any  # from `Blocks.state`
    feasible_set: bytes  # of the examples, at the time
    is_feasible: bool = True  # Factor steps leave it outside, and only they can go on from there.


class Blocks(Protocol):
    """What is kept of α for each example, and the calls of the model's oracle."""

    def state(self) -> Any:
        """Return what the constructor takes, to continue from here."""

    def snapshot(self) -> Snapshot:
        """Return the state, as arrays."""

    def restore(self, state: Snapshot) -> None:
        """Undo `snapshot`."""

    def add_v(self, table: Table, preconditioner: FloatArray) -> float:
        """Add the preconditioned v to the table, and return Tr(bᵀα)."""

    def add_repair(self, table: Table) -> None:
        """Add what takes v to that of a feasible point with the same loss, after factor steps."""

    def slack(self) -> float:
        """Return the weighted sum of what the latest searches of relaxed graphs may have missed."""

    def face(self, shape: Shape, most: int, whole: bool) -> Face | None:
        """Return the `most` latest open directions. With `whole`, return None if there are more."""

    def shift(self, steps: FloatArray) -> FloatArray:
        """Move along the directions of that face. Return the steps that could be taken."""

    def hinges(self, table: Table, out: FloatArray, threads: Threads) -> None:
        """Write each example's bound on `max_y L(y) − ⟨w, ψ(y)⟩`, and the slack in that bound."""


class LocalBlocks(Blocks, Protocol):
    """Blocks in this process, which can be stepped on."""

    def reserve(self, pieces: list[IndexArray], plan: PassPlan) -> None:
        """Prepare for each worker to visit its piece. `face` takes the directions it keeps."""

    def iterate(self, table: Table, worker: int, plan: PassPlan) -> Any:
        """Return an `Iterate` that moves the table, and sums the loss that it adds in `loss`."""


def new_blocks(
    examples: Examples, block_weights: FloatArray, state: Any, method: Method
) -> LocalBlocks:
    """Return the blocks that suit the examples, at `state` or else at the truth."""
    if isinstance(examples, OpaqueExamples):
        return OpaqueBlocks(examples, block_weights, state)
    assert isinstance(examples, FactoredExamples)
    if method.relaxes(examples.scope):
        return RelaxedBlocks(examples, block_weights, state, method)
    return MarginalBlocks(examples, block_weights, state, method)
