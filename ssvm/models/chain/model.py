"""The linear chain: a label for each position, and a weight for each pair of neighbours."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from numbers import Integral
from typing import Any, NoReturn

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray, Weights
from ssvm.compiled.rows import without_zeros
from ssvm.compiled.threads import Threads
from ssvm.inputs.checks import PositionError, check_choice, check_flag, check_number
from ssvm.inputs.labels import Labels
from ssvm.inputs.limits import MAX_LATTICE, MAX_SECOND_ORDER_LABELS
from ssvm.inputs.sequences import Sequences
from ssvm.models.base import LOSSES
from ssvm.models.chain.alternatives import Trellis
from ssvm.models.chain.decoder import Decoder
from ssvm.models.chain.lattice import BIAS, FIRST, LAST, N_EXTRA_ROWS, new_lattice, transitions
from ssvm.models.chain.memory import new_memory
from ssvm.models.chain.oracle import ChainOracle, check_flows, true_states
from ssvm.models.coefficients import Coefficients
from ssvm.models.difference import column_totals, empty_difference, squared_norms
from ssvm.models.examples import FactoredExamples, digest, loss_scales
from ssvm.models.label_pairs import CostedModel, allowed_pairs
from ssvm.models.table import EMISSION, TableLayout, label_scores, padded

_LEAST_WEIGHT = 1e-12  # of the largest. Viterbi divides by the weights.


class Chain(CostedModel):
    """All of `ChainCRF` that does without scikit-learn."""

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
    ) -> None:
        self.loss = loss
        self.bias = bias
        self.boundary = boundary
        self.markov_order = markov_order
        self.constraints = constraints
        self.costs = costs
        self.class_weight = class_weight
        self.labels = labels

    def check_parameters(self) -> None:
        check_choice("loss", self.loss, LOSSES)
        check_flag("bias", self.bias)
        check_flag("boundary", self.boundary)
        check_number("markov_order", self.markov_order, Integral, at_least=1, at_most=2)

    def restore_structure(self, learnt: dict[str, Any], classes: Array) -> None:
        self.allowed(classes)

    def layout(self, n_features: int, n_labels: int) -> TableLayout:
        if self.markov_order == 2 and n_labels > MAX_SECOND_ORDER_LABELS:
            raise ValueError(
                f"y has {n_labels} distinct labels; with markov_order=2 the limit is "
                f"{MAX_SECOND_ORDER_LABELS}"
            )
        cuts = np.cumsum(
            [n_features, n_labels, N_EXTRA_ROWS, (self.markov_order - 1) * n_labels**2]
        )

        def views(table: Array) -> Weights:
            emission, transition, extra, triples, _ = np.split(table[:, :n_labels], cuts)
            parts = {"emission": emission.T} | ({"bias": extra[BIAS]} if self.bias else {})
            parts |= {"first": extra[FIRST], "last": extra[LAST]} if self.boundary else {}
            parts["transition"] = transition
            if self.markov_order == 2:
                parts["second_order"] = triples.reshape((n_labels,) * 3)
            return parts

        return TableLayout(int(cuts[-1]), n_labels, views, EMISSION)

    def bind(self, sequences: Sequences, labels: Labels) -> FactoredExamples:
        starts, n_labels = sequences.starts, len(labels.classes)
        _check_size(starts, n_labels**self.markov_order)
        allowed = self.allowed(labels.classes)
        for position, before, after in _forbidden_pairs(allowed, labels.codes, starts):
            names = [*map(repr, labels.classes.tolist()), "the sequence's edge"]
            detail = f": the constraints forbid {names[after]} after {names[before]}, but y has it"
            raise PositionError.at(starts, position, detail)
        costs = self.cost_matrix(labels.classes)
        weights = self.label_weights(labels.classes, labels.counts(None))
        weights = np.maximum(weights, _LEAST_WEIGHT * (weights.max() or 1))
        given, lengths = sequences.rows(), np.diff(starts)
        rows = without_zeros(given)
        scales, norms = loss_scales(self.loss, lengths), squared_norms(rows)
        truth = true_states(labels.codes, starts, n_labels, self.markov_order)
        sizes = n_labels, rows.n_columns, self.layout(0, n_labels).n_rows, lengths.max() * n_labels

        def oracle(table: Array, dtype: Any) -> ChainOracle:
            links = transitions(allowed, table[rows.n_columns :], dtype)
            lattice = new_lattice(links, lengths.max())
            return ChainOracle(
                starts=starts,
                truth=truth,
                difference=empty_difference(rows, norms, *sizes),
                lattice=lattice,
                memory=new_memory(self.markov_order, lattice, table[rows.n_columns :]),
                costs=costs,
                cost_rows=padded(costs, dtype),
                loss_scales=scales,
                label_weights=weights,
                weighted=bool(np.any(weights != 1)),
                emphasis=np.ones(lengths.max()),
                order=int(self.markov_order),
                bias=bool(self.bias),
                boundary=bool(self.boundary),
            )

        # A wrong label changes an emission, a bias, two transitions and perhaps three triples.
        n_indicators = self.bias + 2 * (lengths.max() > 1) + 3 * (self.markov_order - 1)
        totals = column_totals(rows, 0, len(norms), rows.n_columns)
        mistakes = (weights * costs.sum(axis=1))[labels.codes] / max(n_labels - 1, 1)
        heaviness = np.average(weights**2, weights=labels.counts(None))
        return FactoredExamples(
            starts=starts,
            feasible_set=digest(starts, allowed, np.array(self.markov_order)),
            totals=totals,
            mistake_norm=2 * heaviness * (totals[1].sum() + len(norms) * n_indicators),
            mistake_loss=np.sum(np.repeat(scales, lengths) * mistakes),
            n_nonzeros=int(rows.starts[-1]),
            single_precision=bool(weights.max() < 1e4 * weights.min()),
            truth=truth,
            oracle=oracle,
            rows=given,
            has_away_oracle=True,
            window_margin=int(self.markov_order),
            check_marginals=partial(check_flows, starts, allowed, self.markov_order),
        )

    def allowed(self, classes: Array) -> Array:
        """Return the transitions that exist, as `allowed_pairs` does."""
        return allowed_pairs(self.constraints, self.labels, classes)

    def decode(
        self, sequences: Sequences, weights: Coefficients, classes: Array, threads: Threads
    ) -> Array:
        _check_size(sequences.starts, len(classes) ** self.markov_order)
        decoder = self.decoder(weights, classes)
        labels = decoder.labels(sequences.entries(), sequences.starts, threads)
        if decoder.may_fail:
            for position, *_ in _forbidden_pairs(decoder.allowed, labels, sequences.starts):
                _refuse_unlabellable(int(np.searchsorted(sequences.starts, position, "right")) - 1)
        return classes.take(labels)

    def decoder(self, weights: Coefficients, classes: Array) -> Decoder:
        """Use the last one again, unless something that it has copied has changed."""
        parts, sources = weights.parts, (classes, *vars(self).values())
        copied = b"" if weights.is_sparse else weights.flat()[parts["emission"].size :].tobytes()
        key, prepared = (copied, *map(id, sources)), weights.prepared
        if prepared is None or prepared[0] != key:
            small = {name: part for name, part in parts.items() if name != "emission"}
            indicators = self.layout(0, len(classes)).table(small)
            allowed = self.allowed(classes)
            decoder = Decoder(self.markov_order, allowed, indicators, parts["emission"])
            prepared = weights.prepared = key, decoder, sources  # which keeps their ids taken
        return prepared[1]

    def trellises(
        self, sequences: Sequences, weights: Weights, classes: Array
    ) -> Iterator[Trellis]:
        """Yield each sequence's trellis."""
        _check_size(sequences.starts, len(classes) ** self.markov_order)
        scores = label_scores(sequences.matrix, weights)
        barriers = np.where(self.allowed(classes), 0, -np.inf)
        steps = barriers.copy()
        steps[:-1, :-1] += weights["transition"]
        steps[-1, :-1] += weights.get("first", 0)
        if self.markov_order == 2:
            steps = (steps + np.pad(weights["second_order"], (0, 1))).reshape(-1, len(steps))
        for index, (start, stop) in enumerate(pairwise(sequences.starts)):
            scores[start:stop][-1:] += barriers[:-1, -1] + weights.get("last", 0)
            trellis = Trellis(scores[start:stop], steps)
            if trellis.best_score == -np.inf:
                _refuse_unlabellable(index)
            yield trellis


def _check_size(starts: IndexArray, n_states: int) -> None:
    if starts[-1] * n_states <= MAX_LATTICE:
        return
    if int((lengths := np.diff(starts)).max()) * n_states > MAX_LATTICE:
        raise ValueError(
            f"sequence {lengths.argmax()} has {lengths.max():,} positions, and with this many "
            f"labels the limit is {MAX_LATTICE // n_states:,}; cut it into pieces"
        )


def _forbidden_pairs(
    allowed: Array, labels: IndexArray, starts: IndexArray
) -> Iterator[tuple[int, int, int]]:
    """Yield the position and the two labels wherever a labelling breaks the constraints."""
    if allowed.all():
        return
    edge = len(allowed) - 1
    padded = np.insert(labels, starts, edge)
    positions = np.insert(np.arange(len(labels)), starts, starts - 1)
    for k in np.flatnonzero(~allowed[padded[:-1], padded[1:]]):
        yield positions[k + 1], padded[k], padded[k + 1]


def _refuse_unlabellable(index: int) -> NoReturn:
    raise ValueError(f"the constraints allow no labelling of sequence {index}")
