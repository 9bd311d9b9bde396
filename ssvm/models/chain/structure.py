"""A chain's parameters, and where its weights stand."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray, Weights
from ssvm.inputs.checks import check_choice, check_flag, check_number
from ssvm.inputs.labels import Labels
from ssvm.inputs.limits import MAX_LATTICE, MAX_SECOND_ORDER_LABELS
from ssvm.inputs.parameters import with_parameters
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.models.base import LOSSES
from ssvm.models.capabilities import HasTransitions, Storable, Structure
from ssvm.models.chain import pairs
from ssvm.models.chain.parts import WITHIN_TAGS, memberships, part_names
from ssvm.models.chain.viterbi.lattice import BIAS, FIRST, LAST, N_EXTRA_ROWS
from ssvm.models.label_pairs import CostedModel, allowed_in_layers, allowed_pairs
from ssvm.weights.layout import EMISSION, TableLayout

PAIR_WEIGHTS = "input_transition"


class Prior(NamedTuple):
    """The old weights in an update, to which the solver's are added."""

    weights: Weights
    scale: float  # multiplies those of the solver's weights that have no feature

    def plus(self, change: Weights) -> Weights:
        """Return the old weights plus a change that the solver has found."""
        scales = dict.fromkeys(change, self.scale) | {"emission": 1.0, PAIR_WEIGHTS: 1.0}
        return {name: scales[name] * part + self.weights[name] for name, part in change.items()}


@with_parameters
class _ChainParameters:
    """The parameters that `ChainCRF` describes."""

    loss: str = "hamming"
    bias: bool = True
    boundary: bool = True
    markov_order: int = 1
    constraints: Any = None
    _: KW_ONLY
    costs: Any = None
    class_weight: Any = None
    labels: Any = None
    n_hidden_states: int = 1
    transition_features: Any = None
    label_parts: str | None = None


class ChainStructure(_ChainParameters, CostedModel, Storable, HasTransitions):
    """Lays out a chain's weights by *states*, of which each label has `n_hidden_states`."""

    transition_pairs_: Array | None = None  # unless features weigh the transitions
    parts_: Sequence[str] = ()  # unless the labels have parts
    _prior: Prior | None = None  # unless this is an update

    def check_parameters(self) -> None:
        check_choice("loss", self.loss, LOSSES)
        check_flag("bias", self.bias)
        check_flag("boundary", self.boundary)
        check_number("markov_order", self.markov_order, Integral, at_least=1, at_most=2)
        check_number("n_hidden_states", self.n_hidden_states, Integral, at_least=1)
        if self.label_parts is not None and not (
            isinstance(self.label_parts, str) and self.label_parts
        ):
            raise ValueError(
                f"label_parts must be a separator such as '|', or None; got {self.label_parts!r}"
            )

    def learn_classes(self, classes: Array) -> None:
        if self.label_parts is not None:
            self.parts_ = part_names(classes, self.label_parts)

    def learn_structure(self, inputs: Sequences, labels: Labels, is_update: bool = False) -> None:
        self.learn_classes(labels.classes)
        columns = pairs.linked_columns(self.transition_features, inputs.schema, not is_update)
        if columns is None:
            return
        if self.class_weight is not None:
            raise ValueError("class_weight cannot weigh transitions that depend on the input")
        self.transition_pairs_ = pairs.seen_triples(inputs, columns, labels, self.n_hidden_states)

    def structure(self) -> Structure:
        triples = self.transition_pairs_
        return Structure({}, {} if triples is None else {"pairs": triples})

    def restore_structure(self, stored: Structure, schema: Schema, classes: Array) -> None:
        self.allowed(classes)
        self.learn_classes(classes)
        if "pairs" in stored.arrays:
            n_states = len(classes) * self.n_hidden_states
            pairs.check_triples(stored.arrays["pairs"], schema.n_features, n_states)
            self.transition_pairs_ = stored.arrays["pairs"]

    def layout(self, n_features: int, n_labels: int) -> TableLayout:
        n_states = n_labels * self.n_hidden_states
        if self.markov_order == 2 and n_states > MAX_SECOND_ORDER_LABELS:
            raise ValueError(
                f"y has {n_states} distinct labels or hidden states; with markov_order=2 the limit "
                f"is {MAX_SECOND_ORDER_LABELS}"
            )
        indicators = self._layout(0, n_states)
        return self._layout(n_features, n_states, indicators)

    def _layout(
        self, n_features: int, n_states: int, indicators: TableLayout | None = None
    ) -> TableLayout:
        n_columns = n_states + len(self.parts_)
        triples = self.transition_pairs_
        n_pair_rows = 0 if triples is None else -(-len(triples) // n_states)
        n_triple_rows = self._n_triple_rows(n_states)
        cuts = np.cumsum([n_features, n_states, N_EXTRA_ROWS, n_triple_rows, n_pair_rows])

        def views(matrix: Array) -> Weights:
            _, transition, extra, second, linked, _ = np.split(matrix[:, :n_states], cuts)
            parts = {"emission": matrix[:n_features, :n_columns].T}
            if self.bias:
                parts["bias"] = matrix[cuts[1] + BIAS, :n_columns]
            if self.boundary:
                parts["first"] = extra[FIRST]
                parts["last"] = extra[LAST]
            parts["transition"] = transition
            if self.markov_order == 2:
                parts["second_order"] = second.reshape((n_states,) * 3)
            if triples is not None:
                parts[PAIR_WEIGHTS] = linked
            return parts

        return TableLayout(int(cuts[-1]), n_columns, views, EMISSION, indicators=indicators)

    def row_names(self, classes: Array) -> list[Any]:
        """Return a name for each row of the emission: a label or "vowel#2", then "part NOUN"."""
        names = classes.tolist()
        if self.n_hidden_states > 1:
            names = [f"{label}#{k}" for label in names for k in range(self.n_hidden_states)]
        return names + [f"part {name}" for name in self.parts_]

    def memberships(self, classes: Array) -> Any:
        """Return which states have which parts, or None if the labels have no parts."""
        if self.label_parts is None:
            return None
        return memberships(classes, self.label_parts, self.n_hidden_states)

    def indicator_table(self, weights: Weights, n_labels: int) -> Array:
        """Return the rows of the table that follow the features, with these weights in them."""
        indicators = {name: part for name, part in weights.items() if name != "emission"}
        return self.layout(0, n_labels).matrix(indicators)

    def linked_pairs(self, n_features: int, n_labels: int) -> pairs.AnyPairs:
        """Return the transitions that depend on the input, as kernels read them."""
        n_states = n_labels * self.n_hidden_states
        first_row = n_states + N_EXTRA_ROWS + self._n_triple_rows(n_states)
        return pairs.pairs_of(self.transition_pairs_, n_features, n_states, first_row)

    def allowed(self, classes: Array) -> Array:
        """Return the transitions that exist between labels, as `allowed_pairs` does."""
        separator = self.label_parts
        if separator is None or separator == WITHIN_TAGS or not isinstance(self.constraints, str):
            return allowed_pairs(self.constraints, self.labels, classes)
        return allowed_in_layers(self.constraints, classes, separator)

    def allowed_states(self, classes: Array) -> Array:
        if self.n_hidden_states == 1:
            return self.allowed(classes)
        labels = np.arange(len(classes) * self.n_hidden_states + 1) // self.n_hidden_states
        return self.allowed(classes)[np.ix_(labels, labels)]

    def check_lengths(self, starts: IndexArray, n_labels: int) -> None:
        """Refuse a sequence whose lattice would be too large."""
        power = self.markov_order + (self.transition_pairs_ is not None)
        limit = MAX_LATTICE // (n_labels * self.n_hidden_states) ** power
        if starts[-1] > limit and (lengths := np.diff(starts)).max() > limit:
            raise ValueError(
                f"sequence {lengths.argmax()} has {lengths.max():,} positions, and with this many "
                f"labels the limit is {limit:,}; cut it into pieces"
            )

    def _n_triple_rows(self, n_states: int) -> int:
        return n_states**2 if self.markov_order == 2 else 0
