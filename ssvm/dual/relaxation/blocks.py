"""The blocks of graphs of which some are relaxed: the memory around their messages and steps."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import FloatArray, IndexArray, Snapshot
from ssvm.compiled.interrupts import Slicer
from ssvm.compiled.simd import SHORT_LANES, aligned_zeros, round_up
from ssvm.compiled.threads import Threads
from ssvm.dual.marginals.blocks import MarginalBlocks
from ssvm.dual.method import Method, PassPlan
from ssvm.dual.relaxation.factor_steps import FactorSteps
from ssvm.dual.relaxation.iterate import RelaxedIterate
from ssvm.dual.relaxation.messages import KeptMessages, relaxed_hinges
from ssvm.dual.relaxation.repair import add_repairs, new_repair
from ssvm.dual.relaxation.support import empty_support
from ssvm.inputs.checks import require
from ssvm.models.examples import FactoredExamples
from ssvm.models.marginals import Marginals, as_lists
from ssvm.weights.table import Table

_GRID_DEGREE = 4  # Sparser graphs get the penalty of a grid, on which it was tuned.
_LEAST_SHARE = 1e-12  # so that the penalties stay finite


@dataclass(frozen=True, eq=False, kw_only=True)
class RelaxedPlan(PassPlan):
    """The plan of a pass on relaxed graphs."""

    n_factor_passes: int | None  # completed, or None if this pass takes whole steps
    mistake_share: float  # the expected loss, over the loss if every label were wrong


class FactorState(NamedTuple):
    """The state of blocks under factor steps. It is not feasible, so plain steps cannot use it."""

    marginals: Marginals
    arrays: Snapshot


class RelaxedBlocks(MarginalBlocks):
    """Marginals, messages, and once factor steps have begun their offers and penalties."""

    def __init__(
        self, examples: FactoredExamples, block_weights: FloatArray, state: Any, method: Method
    ) -> None:
        marginals = state.marginals if isinstance(state, FactorState) else state
        super().__init__(examples, block_weights, marginals, method)
        assert examples.cycles
        self._cycles = cycles = examples.cycles
        n_ends = 2 * (self._n_factors - cycles.n_nodes) * cycles.is_relaxed
        self._end_starts = np.r_[0, np.cumsum(n_ends)]
        # The last vector that is loaded runs on into the spare rows.
        self._messages = np.zeros((n_ends.sum() + SHORT_LANES, cycles.n_labels))
        self._slacks = np.zeros(len(block_weights))
        self._has_offers = False  # Until then, the next two take no memory.
        self._offers = np.zeros(self._messages.shape)
        self._penalties = np.zeros(examples.starts[-1])
        mistake = float(examples.mistake_loss / cycles.n_nodes.sum())
        degree = float(n_ends.sum() / cycles.n_nodes[cycles.is_relaxed].sum())
        self._unit_penalty = (
            method.tuning.message_penalty * (mistake or 1) / max(degree, _GRID_DEGREE)
        )
        if isinstance(state, FactorState):
            self._restore_own(state.arrays)

    def state(self) -> Any:
        marginals = super().state()
        return FactorState(marginals, self._own_arrays()) if self._has_offers else marginals

    def snapshot(self) -> Snapshot:
        return super().snapshot() | self._own_arrays()

    def _own_arrays(self) -> Snapshot:
        arrays = {"messages": self._messages.ravel(), "slacks": self._slacks}
        if self._has_offers:
            arrays["offers"] = self._offers.ravel()
            arrays["penalties"] = self._penalties
        return arrays

    def restore(self, state: Snapshot) -> None:
        """Take over a checkpoint's arrays. If it has only marginals, the messages start at zero."""
        if "messages" in state:
            self._restore_own(state)
        check = self._cycles if self._has_offers else self._examples
        self._restore_marginals(state, check.check_marginals)

    def _restore_own(self, state: Snapshot) -> None:
        self._has_offers = "offers" in state
        for name, array in self._own_arrays().items():
            require(state[name].shape == array.shape, f"its {name} do not fit the graphs")
            array[:] = state[name]
        if self._has_offers:
            require(self._penalties.min() > 0, "a node's penalty is not positive")

    def reserve(self, pieces: list[IndexArray], plan: PassPlan) -> None:
        assert isinstance(plan, RelaxedPlan)
        if plan.n_factor_passes is not None and not self._has_offers:
            self._make_offers()
        super().reserve(pieces, plan)

    def _make_offers(self) -> None:
        """Begin the factor steps, at δ̄ = 0. The messages of whole steps would be a worse start."""
        cycles = self._cycles
        penalty = self._unit_penalty / self._tuning.first_spread**0.5
        self._penalties[:] = penalty
        self._has_offers = True
        lengths, entries = as_lists(self._marginals)
        owners = np.repeat(np.arange(len(self._n_factors)), self._n_factors)
        edges = np.arange(len(lengths)) - (self._examples.starts[:-1] + cycles.n_nodes)[owners]
        has_ends = (edges >= 0) & cycles.is_relaxed[owners]
        first_ends = (self._end_starts[owners] + 2 * edges)[has_ends].repeat(lengths[has_ends])
        entries = entries[has_ends.repeat(lengths)]
        for side, labels in enumerate(np.divmod(entries["state"], cycles.n_labels)):
            np.add.at(self._offers, (first_ends + side, labels), penalty * entries["mass"])

    def iterate(self, table: Table, worker: int, plan: PassPlan) -> RelaxedIterate:
        assert isinstance(plan, RelaxedPlan)
        messages = self._kept_messages(self._tuning.search_sweeps)
        plain = super().iterate(table, worker, plan)
        return RelaxedIterate(plain, messages, self._factor_steps(messages, plan), self._has_offers)

    def hinges(self, table: Table, threads: Threads) -> FloatArray:
        messages = self._kept_messages(self._tuning.certificate_sweeps)
        return self._on_every_example(partial(relaxed_hinges, messages), table, threads)

    def slack(self) -> float:
        """Return the weighted sum of what the latest search of each graph may have missed."""
        return float(np.einsum("i,i", self._block_weights, self._slacks))

    def add_repair(self, table: Table) -> None:
        """Add to a table the change in v that repairing the marginals would make.

        The repaired point is feasible, and has the same loss.
        """
        oracle: Any = self._oracle_for(table)
        repair = new_repair(self._cycles.n_labels)
        weights = self._block_weights * self._cycles.is_relaxed
        for first, last in Slicer().slices(len(weights)):
            add_repairs(oracle, self._marginals, repair, weights, first, last, np.ones(1), table)

    def _n_calls(self, plan: PassPlan) -> int:
        return self._tuning.factor_sweeps if self._has_offers else 1

    def _kept_messages(self, n_sweeps: int) -> KeptMessages:
        is_relaxed = self._cycles.is_relaxed
        return KeptMessages(is_relaxed, self._end_starts, self._messages, self._slacks, n_sweeps)

    def _factor_steps(self, messages: KeptMessages, plan: RelaxedPlan) -> FactorSteps:
        tuning = self._tuning
        cycles = self._cycles
        typical_spread = max(plan.mistake_share, _LEAST_SHARE)
        degree = tuning.averaging_degree
        return FactorSteps(
            messages=messages,
            offers=self._offers,
            penalties=self._penalties,
            unit_penalty=self._unit_penalty,
            least_spread=tuning.least_spread * typical_spread,
            spread_rate=float(tuning.spread_rate),
            averaging_rate=(degree + 1) / ((plan.n_factor_passes or 0) + 1 + degree),
            over_relaxation=float(tuning.over_relaxation),
            n_sweeps=tuning.factor_sweeps,
            n_steps=tuning.steps_per_factor,
            n_pass=plan.n_pass,
            support=empty_support(cycles.n_labels, tuning.factor_precision),
            shifts=aligned_zeros(2, round_up(cycles.n_labels, SHORT_LANES)),
            order=np.zeros(cycles.n_nodes.max(), np.int64),
            tiles=np.zeros(cycles.n_nodes.max(), np.int64),
        )
