"""The block conditional gradient engine, and the orders and step rules that plug into it."""

from ssvm.optim.orders import Cyclic, Order, RandomBlocks, RandomPermutation
from ssvm.optim.steps import ExactLineSearch, Line, StepRule

__all__ = [
    "Cyclic",
    "ExactLineSearch",
    "Line",
    "Order",
    "RandomBlocks",
    "RandomPermutation",
    "StepRule",
]
