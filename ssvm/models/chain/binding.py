"""A chain bound to its training sequences."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray, IndexArray
from ssvm.compiled.rows import Rows, without_zeros
from ssvm.inputs.labels import Labels
from ssvm.inputs.sequences import Sequences
from ssvm.models.chain.lattice import new_lattice, transitions
from ssvm.models.chain.memory import new_memory
from ssvm.models.chain.oracle import ChainOracle, check_flows, true_states
from ssvm.models.chain.pairs import NoPairs, Pairs, row_totals
from ssvm.models.difference import column_totals, empty_difference, squared_norms
from ssvm.models.examples import FactoredExamples, digest, loss_scales
from ssvm.models.table import padded

_LEAST_WEIGHT = 1e-12  # of the largest. Viterbi divides by the weights.
_SMALL = 2**16  # nonzeros, below which float32 would save less than compiling for it costs


class Context(NamedTuple):
    """What the oracle needs of the features as given, which the solver may then rotate."""

    pairs: NoPairs | Pairs
    offsets: FloatArray  # this and the rest as in `ChainOracle`
    prior: FloatArray
    shares: FloatArray


def bound(chain: Any, sequences: Sequences, labels: Labels, context: Context) -> FactoredExamples:
    """Return the examples. Each hidden state is a label to the oracle."""
    starts, order, n_hidden = sequences.starts, int(chain.markov_order), chain.n_hidden_states
    allowed, n_labels = chain.allowed_states(labels.classes), len(labels.classes) * n_hidden
    codes = labels.codes * n_hidden + (0 if labels.variants is None else labels.variants)
    costs = np.pad(
        np.kron(chain.cost_matrix(labels.classes), np.ones((n_hidden,) * 2)), [(0, 1), (0, 0)]
    )
    weights = chain.label_weights(labels.classes, labels.counts(None)).repeat(n_hidden)
    weights = np.maximum(weights, _LEAST_WEIGHT * (weights.max() or 1))
    unknown = np.zeros(0, bool) if labels.unknown is None else labels.unknown
    given, lengths = sequences.rows(), np.diff(starts)
    rows, (pairs, offsets, prior, shares) = without_zeros(given), context
    if is_small := rows.starts[-1] < _SMALL:
        rows = _in_float64(rows)
        pairs = pairs._replace(rows=_in_float64(pairs.rows)) if isinstance(pairs, Pairs) else pairs
    scales, norms = loss_scales(chain.loss, lengths), squared_norms(rows)
    truth, n_indicator_rows = (
        true_states(codes, starts, n_labels, order),
        chain.layout(0, len(labels.classes)).n_rows,
    )
    sizes = n_labels, rows.n_columns, n_indicator_rows, lengths.max() * n_labels
    exact_offsets = padded(offsets, float)

    def oracle(table: Array, dtype: Any) -> ChainOracle:
        indicators = (shares[:, None] * table[rows.n_columns :] + prior).astype(dtype)
        lattice = new_lattice(transitions(allowed, indicators, dtype), lengths.max(), pairs.varies)
        return ChainOracle(
            starts=starts,
            truth=truth,
            difference=empty_difference(rows, norms, *sizes),
            lattice=lattice,
            memory=new_memory(order, lattice, indicators),
            pairs=pairs,
            offsets=exact_offsets.astype(dtype, copy=False),
            exact_offsets=exact_offsets,
            prior=prior,
            shares=shares,
            indicators=indicators,
            unknown=unknown,
            costs=costs,
            cost_rows=padded(costs, dtype),
            loss_scales=scales,
            label_weights=weights,
            weighted=bool(np.any(weights != 1)),
            emphasis=np.ones(lengths.max()),
            order=order,
            bias=bool(chain.bias),
            boundary=bool(chain.boundary),
        )

    # A wrong label changes an emission, a bias, two transitions and perhaps three triples.
    n_indicators = chain.bias + 2 * (lengths.max() > 1) + 3 * (order - 1)
    totals = column_totals(rows, 0, len(norms), rows.n_columns)
    mistakes = (weights * costs[:-1].sum(axis=1))[codes] / max(n_labels - n_hidden, 1)
    n_changes = totals[1].sum() + len(norms) * n_indicators + 2 * _n_linked(pairs)
    extras = [own for own in (unknown, offsets) if len(own)] + [prior] * bool(len(offsets))
    if isinstance(pairs, Pairs):
        extras.append(chain.transition_pairs_)
        totals = _with_pair_rows(totals, rows, pairs, chain.transition_pairs_)
    return FactoredExamples(
        starts=starts,
        feasible_set=digest(starts, allowed, np.array(chain.markov_order)),
        totals=totals,
        mistake_norm=2 * np.mean(weights[codes] ** 2) * n_changes,
        mistake_loss=np.sum(np.repeat(scales, lengths) * mistakes),
        n_nonzeros=int(rows.starts[-1]),
        single_precision=bool(not is_small and weights.max() < 1e4 * weights.min()),
        truth=truth,
        oracle=oracle,
        rows=given,
        extras=extras,
        has_away_oracle=True,
        window_margin=order,
        columns_per_move=n_labels if pairs.varies else 5,
        check_marginals=partial(check_flows, starts, allowed, order),
    )


def _in_float64(rows: Rows) -> Rows:
    return rows._replace(values=rows.values.astype(np.float64, copy=False))


def _n_linked(pairs: NoPairs | Pairs) -> float:
    """Count the entries of the linked features."""
    if not isinstance(pairs, Pairs):
        return 0
    repeats = len(pairs.rows.starts) - 1 if pairs.rows.dense else 1
    return float(repeats * np.count_nonzero(np.diff(pairs.starts)[pairs.rows.columns]))


def _with_pair_rows(totals: FloatArray, rows: Rows, pairs: Pairs, triples: IndexArray) -> Array:
    """Extend the totals to the pairs' weights, whose features may be of any size."""
    if pairs.rows.all_ones:
        return totals
    own = column_totals(pairs.rows, 0, len(rows.starts) - 1, pairs.rows.n_columns)
    between = np.zeros((2, rows.n_columns - totals.shape[1] + pairs.first_row))
    return np.hstack([totals, between, row_totals(triples, own, pairs.n_labels)])
