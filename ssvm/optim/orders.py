"""Block orders: which blocks a pass visits, and in what sequence."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ssvm.compiled.arrays import FloatArray, IndexArray
from ssvm.inputs.checks import check_choice, check_number


@runtime_checkable
class Order(Protocol):
    """Any object with this method can be passed as `order`."""

    def blocks(self, n_blocks: int, rng: np.random.Generator) -> ArrayLike:
        """Return the blocks of one pass, as integers in `range(n_blocks)`."""


@dataclass(frozen=True)
class RandomBlocks:
    """RBCG: as many independent, uniform draws as there are blocks."""

    def blocks(self, n_blocks: int, rng: np.random.Generator) -> IndexArray:
        return rng.integers(n_blocks, size=n_blocks)


@dataclass(frozen=True)
class Cyclic:
    """CBCG-C: every block once, always in the order of the data."""

    def blocks(self, n_blocks: int, rng: np.random.Generator) -> IndexArray:
        return np.arange(n_blocks)


@dataclass(frozen=True)
class RandomPermutation:
    """CBCG-P: every block once, freshly shuffled for each pass."""

    def blocks(self, n_blocks: int, rng: np.random.Generator) -> IndexArray:
        return rng.permutation(n_blocks)


@dataclass(frozen=True)
class GapSampling:
    """Visit blocks in proportion to their last gaps (Osokin et al., 2016).

    A gap goes stale while its block waits, so `uniform_share` of the visits are spread evenly.
    """

    uniform_share: float = 0.5

    def __post_init__(self) -> None:
        check_number("uniform_share", self.uniform_share, above=0, at_most=1)

    def blocks_by_gap(self, gaps: FloatArray, rng: np.random.Generator) -> IndexArray:
        """Return one pass. Each block gets its expected number of visits, rounded up or down."""
        gaps = np.maximum(gaps, 0)
        n_blocks = len(gaps)
        relative = gaps / gaps.mean() if 0 < gaps.mean() < np.inf else np.ones(n_blocks)
        ends = np.cumsum(self.uniform_share + (1 - self.uniform_share) * relative)
        # Evenly spaced draws. Independent ones would miss a third of the blocks by chance alone.
        draws = np.searchsorted(ends[:-1], np.arange(n_blocks) + rng.random(), side="right")
        return rng.permutation(draws)


AnyOrder = Order | GapSampling
ORDERS: dict[str, AnyOrder] = {
    "cbcg-p": RandomPermutation(),
    "cbcg-c": Cyclic(),
    "rbcg": RandomBlocks(),
    "gap": GapSampling(),
}


def resolve_order(order: str | AnyOrder, also: str = "") -> AnyOrder:
    """Return the order of that name, or the object itself. `also` names the caller's own."""
    if isinstance(order, AnyOrder) and not isinstance(order, type):
        return order
    check_choice("order", order, ORDERS, f"{also}an object with a blocks(n_blocks, rng) method")
    return ORDERS[str(order)]


def has_cycles(order: AnyOrder) -> bool:
    """Tell whether a pass is a cycle through the blocks, as opposed to a run of samples."""
    return not isinstance(order, RandomBlocks | GapSampling)


def draw_pass(order: AnyOrder, gaps: FloatArray, rng: np.random.Generator) -> IndexArray:
    """Ask an order for one pass, and make sure that compiled code can index with the answer."""
    if isinstance(order, GapSampling):
        return order.blocks_by_gap(gaps, rng)
    n_blocks = len(gaps)
    drawn = order.blocks(n_blocks, rng)
    blocks = np.array(list(drawn) if isinstance(drawn, Iterator) else drawn)
    source = f"{type(order).__name__}.blocks"
    if blocks.ndim != 1 or blocks.size == 0 or blocks.dtype.kind not in "iu":
        raise ValueError(
            f"{source} must return a flat, non-empty sequence of integers; "
            f"got shape {blocks.shape} and type {blocks.dtype}"
        )
    outside = blocks[(blocks < 0) | (blocks >= n_blocks)]
    if outside.size:
        raise ValueError(f"{source} returned block {outside[0]}, outside 0 to {n_blocks - 1}")
    return blocks.astype(np.int64, copy=False)
