"""The linear chain: a label for each position, and a weight for each pair of neighbours."""

import copy
from collections.abc import Iterator
from numbers import Integral
from typing import Any, Self

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray, Weights
from ssvm.compiled.threads import Threads
from ssvm.inputs.checks import PositionError, check_choice, check_flag, check_number
from ssvm.inputs.labels import Labels, check_partial_labels
from ssvm.inputs.limits import MAX_LATTICE, MAX_SECOND_ORDER_LABELS
from ssvm.inputs.mismatch import report_padding
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.models.base import LOSSES, Prior
from ssvm.models.chain import pairs
from ssvm.models.chain.alternatives import Trellis
from ssvm.models.chain.binding import Context, bound
from ssvm.models.chain.constraints import forbidden_pairs
from ssvm.models.chain.decoder import Decoder
from ssvm.models.chain.lattice import BIAS, FIRST, LAST, N_EXTRA_ROWS
from ssvm.models.coefficients import Coefficients
from ssvm.models.difference import column_totals
from ssvm.models.examples import FactoredExamples, loss_scales
from ssvm.models.label_pairs import CostedModel, allowed_pairs
from ssvm.models.table import EMISSION, TableLayout, label_scores

PAIR_WEIGHTS = "input_transition"


class Chain(CostedModel):
    """All of `ChainCRF` that does without scikit-learn.

    The weights know only *states*: `n_hidden_states` of them for each label, side by side.
    """

    # as in a pickle from before they existed
    transition_features: Any = None
    transition_pairs_: Array | None = None
    _context: Context | None = None

    def __init__(
        self,
        loss: str = "hamming",
        bias: bool = True,
        boundary: bool = True,
        markov_order: int = 1,
        constraints: Any = None,
        *,
        costs: Any = None,
        class_weight: Any = None,
        labels: Any = None,
        n_hidden_states: int = 1,
        transition_features: Any = None,
    ) -> None:
        self.loss = loss
        self.bias = bias
        self.boundary = boundary
        self.markov_order = markov_order
        self.constraints = constraints
        self.costs = costs
        self.class_weight = class_weight
        self.labels = labels
        self.n_hidden_states = n_hidden_states
        self.transition_features = transition_features

    def check_parameters(self) -> None:
        check_choice("loss", self.loss, LOSSES)
        check_flag("bias", self.bias)
        check_flag("boundary", self.boundary)
        check_number("markov_order", self.markov_order, Integral, at_least=1, at_most=2)
        check_number("n_hidden_states", self.n_hidden_states, Integral, at_least=1)

    def read_partial_targets(self, y: Any, inputs: Sequences, unknown_label: Any) -> Labels:
        labels = check_partial_labels(y, unknown_label)
        labels.check_lengths(np.diff(inputs.starts))
        report_padding(labels.classes, "y")
        return labels

    def learn_structure(self, inputs: Sequences, labels: Labels, is_update: bool = False) -> None:
        columns = pairs.linked_columns(self.transition_features, inputs.schema, not is_update)
        if columns is None:
            return
        if self.class_weight is not None:
            raise ValueError("class_weight cannot weigh transitions that depend on the input")
        self.transition_pairs_ = pairs.seen_triples(inputs, columns, labels, self.n_hidden_states)

    def restore_structure(self, learnt: dict[str, Any], schema: Schema, classes: Array) -> None:
        self.allowed(classes)
        if (triples := learnt.get("transition_pairs_")) is not None:
            pairs.check_triples(triples, schema.n_features, len(classes) * self.n_hidden_states)
            self.transition_pairs_ = triples

    def layout(self, n_features: int, n_labels: int) -> TableLayout:
        n_states, triples = n_labels * self.n_hidden_states, self.transition_pairs_
        if self.markov_order == 2 and n_states > MAX_SECOND_ORDER_LABELS:
            raise ValueError(
                f"y has {n_states} distinct labels or hidden states; with markov_order=2 the limit "
                f"is {MAX_SECOND_ORDER_LABELS}"
            )
        n_triple_rows = (self.markov_order - 1) * n_states**2
        n_pair_rows = 0 if triples is None else -(-len(triples) // n_states)
        cuts = np.cumsum([n_features, n_states, N_EXTRA_ROWS, n_triple_rows, n_pair_rows])

        def views(table: Array) -> Weights:
            emission, transition, extra, second, linked, _ = np.split(table[:, :n_states], cuts)
            parts = {"emission": emission.T} | ({"bias": extra[BIAS]} if self.bias else {})
            parts |= {"first": extra[FIRST], "last": extra[LAST]} if self.boundary else {}
            parts["transition"] = transition
            if self.markov_order == 2:
                parts["second_order"] = second.reshape((n_states,) * 3)
            return parts if triples is None else parts | {PAIR_WEIGHTS: linked}

        return TableLayout(int(cuts[-1]), n_states, views, EMISSION)

    def evidence(self, inputs: Sequences) -> Array:
        """Return each feature's sum of squares, and then the positions, over the loss of one."""
        matrix, lengths = inputs.matrix, np.diff(inputs.starts)
        if isinstance(matrix, np.ndarray):
            squares = np.einsum("ij,ij->j", matrix, matrix)
        else:
            rows = inputs.rows()._replace(all_ones=False, values=matrix.data)
            squares = column_totals(rows, 0, matrix.shape[0], matrix.shape[1])[0]
        unit = np.average(loss_scales(self.loss, lengths), weights=lengths)
        return np.minimum(np.r_[squares, matrix.shape[0]] / unit, 1e30).astype(np.float32)

    def for_training(self, inputs: Sequences, n_labels: int, prior: Prior | None) -> Self:
        model, n_states = copy.copy(self), n_labels * self.n_hidden_states
        own, (weights, share) = self._pairs(inputs.schema.n_features, n_states), prior or ({}, 1.0)
        offsets = label_scores(inputs.matrix, weights) if prior else np.zeros((0, n_states))
        links = self.layout(0, n_labels).table(
            {k: weights[k] for k in weights.keys() - {"emission"}}
        )
        shares = np.full(len(links), share)
        if isinstance(own, pairs.Pairs):
            own, shares[own.first_row :] = own._replace(rows=inputs.rows()), 1.0
        model._context = Context(own, offsets, links, shares)
        return model

    def bind(self, sequences: Sequences, labels: Labels) -> FactoredExamples:
        self._check_size(sequences.starts, len(labels.classes))
        allowed = self.allowed(labels.classes)
        for position, before, after in forbidden_pairs(allowed, labels.codes, sequences.starts):
            names = [*map(repr, labels.classes.tolist()), "the sequence's edge"]
            detail = f": the constraints forbid {names[after]} after {names[before]}, but y has it"
            raise PositionError.at(sequences.starts, position, detail)
        context = self._context or self.for_training(sequences, len(labels.classes), None)._context
        assert context
        return bound(self, sequences, labels, context)

    def allowed(self, classes: Array) -> Array:
        """Return the transitions that exist, as `allowed_pairs` does."""
        return allowed_pairs(self.constraints, self.labels, classes)

    def allowed_states(self, classes: Array) -> Array:
        """Likewise, between states."""
        labels = np.arange(len(classes) * self.n_hidden_states + 1) // self.n_hidden_states
        return self.allowed(classes)[np.ix_(labels, labels)]

    def decode(
        self,
        sequences: Sequences,
        weights: Coefficients,
        classes: Array,
        threads: Threads,
        known: IndexArray | None = None,
    ) -> Array:
        """Keep the `known` codes, where they are not UNKNOWN."""
        states = self.states(sequences, weights, classes, threads, known)
        return classes.take(states if self.n_hidden_states == 1 else states // self.n_hidden_states)

    def states(
        self,
        sequences: Sequences,
        weights: Coefficients,
        classes: Array,
        threads: Threads,
        known: IndexArray | None,
    ) -> IndexArray:
        """Return the best state of every position."""
        self._check_size(sequences.starts, len(classes))
        decoder = self.decoder(weights, classes)
        return decoder.states(sequences.entries(), sequences.starts, threads, known)

    def trellises(
        self,
        sequences: Sequences,
        weights: Coefficients,
        classes: Array,
        known: IndexArray | None = None,
        chosen: slice = slice(None),
    ) -> Iterator[Trellis]:
        """Yield the trellis of each chosen sequence."""
        self._check_size(sequences.starts, len(classes))
        decoder = self.decoder(weights, classes)
        return decoder.trellises(sequences.entries(), sequences.starts, known, chosen)

    def decoder(self, weights: Coefficients, classes: Array) -> Decoder:
        """Use the last one again, unless something that it has copied has changed."""
        parts, sources = weights.parts, (classes, *vars(self).values())
        copied = b"" if weights.is_sparse else weights.flat()[parts["emission"].size :].tobytes()
        key, prepared = (copied, *map(id, sources)), weights.prepared
        if prepared is None or prepared[0] != key:
            small = {name: part for name, part in parts.items() if name != "emission"}
            own = self.layout(0, len(classes)).table(small), parts["emission"]
            linked = self._pairs(*parts["emission"].shape[::-1])
            shape = self.markov_order, self.n_hidden_states, self.allowed_states(classes), linked
            prepared = weights.prepared = (
                key,
                Decoder(*shape, *own),
                sources,
            )  # Their ids stay taken.
        return prepared[1]

    def _pairs(self, n_features: int, n_states: int) -> pairs.NoPairs | pairs.Pairs:
        first_row = n_states + N_EXTRA_ROWS + (self.markov_order - 1) * n_states**2
        return pairs.pairs_of(self.transition_pairs_, (n_features, n_states), first_row)

    def _check_size(self, starts: IndexArray, n_labels: int) -> None:
        power = self.markov_order + (self.transition_pairs_ is not None)
        limit = MAX_LATTICE // (n_labels * self.n_hidden_states) ** power
        if starts[-1] > limit and (lengths := np.diff(starts)).max() > limit:
            raise ValueError(
                f"sequence {lengths.argmax()} has {lengths.max():,} positions, and with this many "
                f"labels the limit is {limit:,}; cut it into pieces"
            )
