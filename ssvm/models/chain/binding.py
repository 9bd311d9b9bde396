"""A chain bound to its training sequences."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.rows import Rows, widened_if_small, without_zeros
from ssvm.compiled.simd import aligned_zeros
from ssvm.inputs.labels import Labels
from ssvm.inputs.sequences import Sequences, repeated
from ssvm.models.chain.class_weights import ClassWeights, EqualWeights
from ssvm.models.chain.costs import cost_rows, hamming_rows
from ssvm.models.chain.oracle import ChainOracle
from ssvm.models.chain.pairs import AnyPairs, Pairs, row_totals, with_rows
from ssvm.models.chain.parts import label_parts, with_parts_added
from ssvm.models.chain.states import check_flows, true_states
from ssvm.models.chain.structure import ChainStructure, Prior
from ssvm.models.chain.viterbi.lattice import N_EXTRA_ROWS, new_lattice, transitions
from ssvm.models.chain.viterbi.markov import markov_order
from ssvm.models.examples import FactoredExamples, digest, loss_scales, sums_by_example
from ssvm.models.label_pairs import weights_by_position
from ssvm.weights.difference import column_totals, empty_difference, feature_totals, squared_norms
from ssvm.weights.layout import SPARE_ROWS
from ssvm.weights.scoring import label_scores
from ssvm.weights.table import Table
from ssvm.weights.vectors import padded

_LEAST_WEIGHT = 1e-12  # of the largest. Viterbi divides by the weights.
_SINGLE_PRECISION_SPREAD = 1e4  # of the class weights, beyond which float32 loses the lightest


class Unrotated(NamedTuple):
    """What the oracle needs of the features as given, before the solver rotates them."""

    pairs: AnyPairs
    offsets: FloatArray  # (n_rows, n_states): the prior's scores of the features; or no rows
    prior: FloatArray  # the prior's indicator rows
    indicator_scales: FloatArray  # for each of those rows, the factor on the solver's weights


def unrotated(chain: ChainStructure, inputs: Sequences, classes: Array) -> Unrotated:
    """Take from the inputs the features that weigh transitions, and any prior's scores."""
    n_labels = len(classes)
    prior = chain._prior or Prior({}, 1.0)
    if prior.weights:
        scores = label_scores(inputs.matrix, prior.weights)
        offsets = with_parts_added(scores, chain.memberships(classes))
    else:
        offsets = np.zeros((0, n_labels * chain.n_hidden_states))
    indicators = chain.indicator_table(prior.weights, n_labels)
    scales = np.full(len(indicators), prior.scale)
    pairs = chain.linked_pairs(inputs.schema.n_features, n_labels)
    if isinstance(pairs, Pairs):
        scales[pairs.first_row :] = 1.0
        pairs = with_rows(pairs, widened_if_small(inputs.rows()))
    return Unrotated(pairs, offsets, indicators, scales)


def bind(
    chain: ChainStructure, inputs: Sequences, labels: Labels, given: Unrotated
) -> FactoredExamples:
    """Return a chain's training examples.

    To the oracle, each hidden state is a label, and each hinge of a sequence is an example.
    """
    by_hinge = chain.hinge_weights(labels.classes, labels.counts(None))
    if len(by_hinge) > 1:
        positions, _ = repeated(inputs.starts, len(by_hinge))
        given = given._replace(offsets=given.offsets[positions]) if len(given.offsets) else given
        inputs = inputs.repeat(len(by_hinge))
        labels = labels.repeat(len(by_hinge))
    binding = _Binding(chain, inputs, labels, given, by_hinge)
    weights = binding.class_weights
    return FactoredExamples(
        starts=inputs.starts,
        feasible_set=digest(inputs.starts, binding.allowed, np.array(chain.markov_order)),
        totals=binding.totals(),
        mistake_norm=binding.mistake_norm(),
        mistake_loss=binding.mistake_loss(),
        n_nonzeros=int(binding.rows.starts[-1]),
        worst_losses=binding.worst_losses(),
        single_precision=bool(weights.max() < _SINGLE_PRECISION_SPREAD * weights.min()),
        truth=binding.truth,
        oracle=binding.oracle,
        rows=inputs.rows(),
        extras=binding.extras(),
        has_away_oracle=True,
        window_margin=binding.order,
        columns_per_move=2 * binding.most_parts + (binding.n_states if given.pairs.varies else 5),
        terms_per_state=1 + binding.most_parts,
        check_marginals=partial(check_flows, inputs.starts, binding.allowed, binding.order),
    )


class _Binding:
    """The arrays that all oracles of a training set share."""

    def __init__(
        self,
        chain: ChainStructure,
        inputs: Sequences,
        labels: Labels,
        given: Unrotated,
        by_hinge: FloatArray,
    ) -> None:
        n_hidden = chain.n_hidden_states
        self._chain = chain
        self._given = given
        self._starts = inputs.starts
        self._lengths = np.diff(inputs.starts)
        self.order = int(chain.markov_order)
        self.allowed = chain.allowed_states(labels.classes)
        self.n_states = len(labels.classes) * n_hidden
        self.rows = widened_if_small(without_zeros(inputs.rows()))
        self._row_norms = squared_norms(self.rows)
        self._totals = feature_totals(self.rows, 0, len(self._row_norms), self.rows.n_columns)

        hidden_states = 0 if labels.hidden_states is None else labels.hidden_states
        self._codes = labels.codes * n_hidden + hidden_states
        self.truth = true_states(self._codes, inputs.starts, self.n_states, self.order)
        self._unknown = np.zeros(0, bool) if labels.unknown is None else labels.unknown
        if chain.costs is None and n_hidden == 1:
            self._costs = hamming_rows(self.n_states)
        else:
            costs = chain.cost_matrix(labels.classes)
            self._costs = cost_rows(np.kron(costs, np.ones((n_hidden, n_hidden))))
        self._members = chain.memberships(labels.classes)
        self.most_parts = label_parts(self._members, np.float32).most
        self._loss_scales = loss_scales(chain.loss, self._lengths)
        weights = by_hinge.repeat(n_hidden, axis=1)
        self.class_weights = np.maximum(weights, _LEAST_WEIGHT * (weights.max() or 1))
        self._exact_offsets = padded(given.offsets, np.float64)

    def oracle(self, table: Table, dtype: Any) -> ChainOracle:
        """Return an oracle for this table, which scores in this precision."""
        given = self._given
        longest = int(self._lengths.max())
        n_columns = self.n_states + len(self._chain.parts_)
        # The table's own precision holds its transitions exactly, perhaps in half the room.
        are_own = self.order == 1 and not given.pairs.varies and not len(given.offsets)
        stored = table.values.dtype if are_own else dtype
        indicators = aligned_zeros(len(given.prior), given.prior.shape[1], stored)
        if len(given.offsets):
            indicators[:] = given.prior
        fixed = transitions(self.allowed, indicators, links=longest > 1)
        lattice = new_lattice(fixed, longest, given.pairs.varies, dtype)
        difference = empty_difference(
            self.rows,
            self._row_norms,
            n_columns,
            first_cell_row=self.rows.n_columns,
            n_indicator_rows=len(indicators) - SPARE_ROWS,
            n_row_terms=longest * n_columns,
            n_cell_terms=None if longest > 1 else N_EXTRA_ROWS * n_columns,
        )
        oracle = ChainOracle(
            starts=self._starts,
            truth=self.truth,
            difference=difference,
            lattice=lattice,
            markov=markov_order(self.order, lattice, indicators),
            pairs=given.pairs,
            parts=label_parts(self._members, dtype),
            class_weights=self._weigher(longest),
            offsets=self._exact_offsets.astype(dtype, copy=False),
            exact_offsets=self._exact_offsets,
            prior=given.prior,
            indicator_scales=given.indicator_scales,
            indicators=indicators,
            unknown=self._unknown,
            costs=self._costs.costs(dtype),
            loss_scales=self._loss_scales,
            order=self.order,
            bias=bool(self._chain.bias),
            boundary=bool(self._chain.boundary),
        )
        oracle.sync(table)
        return oracle

    def totals(self) -> FloatArray:
        """Return `Examples.totals`, with rows for the weights of features on transitions too."""
        pairs = self._given.pairs
        if not isinstance(pairs, Pairs) or pairs.rows.all_ones:
            return self._totals
        linked = column_totals(pairs.rows, 0, len(self._row_norms), pairs.rows.n_columns)
        between = np.zeros((2, self.rows.n_columns - self._totals.shape[1] + pairs.first_row))
        return np.hstack(
            [self._totals, between, row_totals(self._triples(), linked, self.n_states)]
        )

    def mistake_norm(self) -> float:
        """Return the squared norm that one wrong label at each position would add to ψ, in all."""
        # A wrong label changes an emission, a bias, two transitions and perhaps three triples.
        n_indicators = self._chain.bias + 2 * (self._lengths.max() > 1) + 3 * (self.order - 1)
        n_changes = self._totals[1].sum() + len(self._row_norms) * n_indicators
        if isinstance(self._given.pairs, Pairs):
            n_changes += 2 * _n_linked_entries(self._given.pairs)
        return 2 * np.mean(self._position_weights() ** 2) * n_changes

    def mistake_loss(self) -> float:
        """Return the mean loss of a wrong label, summed over all positions."""
        n_wrong_states = max(self.n_states - self._chain.n_hidden_states, 1)
        by_state = self._costs.matrix.sum(axis=1)
        mistakes = self._position_weights() * by_state[self._codes] / n_wrong_states
        return np.sum(np.repeat(self._loss_scales, self._lengths) * mistakes)

    def worst_losses(self) -> FloatArray | None:
        """Return each sequence's largest loss, or None if only decoding could tell."""
        allowed = self.allowed
        costs = self._costs.matrix
        is_free = allowed[-1, :-1] & allowed[:-1, -1]  # to open and to close a sequence
        worst = costs.max(axis=1)
        is_attained = np.array_equal(costs.max(axis=1, where=is_free, initial=-1), worst)
        may_mix = np.all(allowed[:-1, :-1].all(axis=1, where=is_free), where=is_free)
        if len(self._given.offsets) or not (is_attained and may_mix):
            return None
        by_position = self._position_weights() * worst[self._codes]
        by_position[np.flatnonzero(self._unknown)] = 0
        return self._loss_scales * sums_by_example(by_position, self._starts)

    def extras(self) -> list[Array]:
        """Return the arrays that the objective depends on, beside the features and the truth."""
        extras = []
        if len(self._unknown):
            extras.append(self._unknown)
        if len(self._given.offsets):
            extras += [self._given.offsets, self._given.prior]
        if isinstance(self._given.pairs, Pairs):
            extras.append(self._triples())
        return extras

    def _weigher(self, longest: int) -> ClassWeights | EqualWeights:
        if np.all(self.class_weights == 1):
            return EqualWeights()
        return ClassWeights(self.class_weights, np.ones(longest))

    def _position_weights(self) -> FloatArray:
        return weights_by_position(self.class_weights, self._codes, self._lengths)

    def _triples(self) -> IndexArray:
        assert self._chain.transition_pairs_ is not None
        return self._chain.transition_pairs_


def _n_linked_entries(pairs: Pairs) -> int:
    rows: Rows = pairs.rows
    repeats = len(rows.starts) - 1 if rows.dense else 1
    return repeats * int(np.count_nonzero(np.diff(pairs.starts)[rows.columns]))
