"""Block orders: which blocks a pass visits, and in what sequence."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ssvm._checks import check_choice
from ssvm._typing import IndexArray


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


ORDERS: dict[str, Order] = {
    "rbcg": RandomBlocks(),
    "cbcg-c": Cyclic(),
    "cbcg-p": RandomPermutation(),
}


def resolve_order(order: str | Order) -> Order:
    """Return the order of that name, or the object itself."""
    if isinstance(order, Order) and not isinstance(order, type):
        return order
    check_choice("order", order, ORDERS, "an object with a blocks(n_blocks, rng) method")
    return ORDERS[str(order)]


def draw_pass(order: Order, n_blocks: int, rng: np.random.Generator) -> IndexArray:
    """Ask an order for one pass, and make sure that compiled code can index with the answer."""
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
