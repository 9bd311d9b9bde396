"""The block conditional gradient, for any problem `min F(Ax) + Σ g_i(x_i)`.

It knows nothing of SVMs. Beside the public names it offers the `engine`, its `visitor`, `history`
and `progress`, and the look-up of `orders` and `steps` by name.
"""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.optim._minimize import Result, minimize
    from ssvm.optim.blocks import Block, Box, L1Ball, Simplex
    from ssvm.optim.history import relative_gap as relative_gap
    from ssvm.optim.orders import Cyclic, GapSampling, Order, RandomBlocks, RandomPermutation
    from ssvm.optim.problem import Problem
    from ssvm.optim.smooth import Logistic, Quadratic, Smooth, SquaredDistance
    from ssvm.optim.steps import Adaptive, Backtracking, ExactLineSearch, Line, Predefined, StepRule

__all__ = [
    "Adaptive",
    "Backtracking",
    "Block",
    "Box",
    "Cyclic",
    "ExactLineSearch",
    "GapSampling",
    "L1Ball",
    "Line",
    "Logistic",
    "Order",
    "Predefined",
    "Problem",
    "Quadratic",
    "RandomBlocks",
    "RandomPermutation",
    "Result",
    "Simplex",
    "Smooth",
    "SquaredDistance",
    "StepRule",
    "minimize",
]
__getattr__, __dir__ = on_first_use(
    __name__,
    {
        "Result": "_minimize",
        "minimize": "_minimize",
        "Block": "blocks",
        "Box": "blocks",
        "L1Ball": "blocks",
        "Simplex": "blocks",
        "relative_gap": "history",
        "Cyclic": "orders",
        "GapSampling": "orders",
        "Order": "orders",
        "RandomBlocks": "orders",
        "RandomPermutation": "orders",
        "Problem": "problem",
        "Logistic": "smooth",
        "Quadratic": "smooth",
        "Smooth": "smooth",
        "SquaredDistance": "smooth",
        "Adaptive": "steps",
        "Backtracking": "steps",
        "ExactLineSearch": "steps",
        "Line": "steps",
        "Predefined": "steps",
        "StepRule": "steps",
    },
)
