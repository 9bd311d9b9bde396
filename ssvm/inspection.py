"""Looking inside a fitted model."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.estimators.tagger import SpanTagger
from ssvm.inputs.checks import check_number
from ssvm.inputs.labels import check_partial_labels
from ssvm.inputs.offsets import check_spans, check_texts
from ssvm.models.capabilities import HasTransitions, RanksLabellings
from ssvm.spans.views import Explanation, Highlighted

__all__ = ["explain", "highlight", "plot_reliability", "plot_transitions", "top_features"]

_MAX_TICKS = 60


def explain(model: Any, x: Any, n: int = 5) -> Explanation:
    """Say why each position of one sequence has its label, and not the next best.

    The best labelling is compared with the best one that has another label there. That may differ
    at its neighbours too, so their features are among the reasons.

    Parameters
    ----------
    model : fitted estimator with a chain, or SpanTagger
    x : one sequence, or for a `SpanTagger` one text
        Its tags are explained as they are before `at_most_once`. The bias includes the offset.
    n : int, default=5
        The reasons that are shown for each position.

    Returns
    -------
    list of named tuples (position, label, runner_up, margin, reasons)
        A reason has `position`, `kind` ("feature", "transition" or "bias"), `name` and `weight`.
        The weights add up to the margin. The list prints as text, and in a notebook as a table.
    """
    check_number("n", n, Integral, at_least=1)
    if isinstance(model, SpanTagger):
        labeller = model._labeller()
        (tokens,), inputs = labeller.read(check_texts([x]))
        fitted = labeller.shifted
        x = tokens.words
    else:
        fitted = model._fitted()
        inputs = None
    if not isinstance(fitted.model, RanksLabellings):
        raise ValueError("explain is for a ChainCRF only")
    inputs = fitted.read([x]) if inputs is None else inputs
    decisions = fitted.model.decisions(inputs, fitted.weights, fitted.classes)
    items = x if isinstance(x, list | tuple) else [None] * len(decisions)
    return Explanation(decisions, list(map(_name_of, range(len(items)), items)), n)


def _name_of(position: int, item: Any) -> str:
    """Return a position's number, and its word if it has one."""
    word = item[0] if isinstance(item, list | tuple) and item else item
    return f"{position} {word}" if isinstance(word, str) else str(position)


def highlight(text: str, spans: Any) -> Highlighted:
    """Return a text with its spans marked: in colour in a notebook, and else in brackets."""
    (checked,) = check_spans([list(spans)], check_texts([text]))
    return Highlighted(text, checked)


def _chain_of(model: Any) -> Any:
    return model._chain() if isinstance(model, SpanTagger) else model


def top_features(svm: Any, n: int = 10) -> dict[Any, list[tuple[str, float]]]:
    """Return for each label its n features of highest weight, as (name, weight).

    Features without names are called "x0", "x1" and so on. With `label_parts`, each part has an
    entry too, such as "part Case=Ine", and a label's own entry has only what it adds to its parts.
    """
    check_number("n", n, Integral, at_least=1)
    fitted = _chain_of(svm)._fitted()  # `weights_` would make a text model dense.
    if "emission" not in fitted.weights.named:
        raise ValueError(
            "top_features needs weights for each label; for this structure, look at coef_"
        )
    emission = sparse.csr_array(fitted.weights.named["emission"])
    names = list(fitted.schema.vocabulary or (f"x{k}" for k in range(emission.shape[1])))
    top = {}
    for index, label in enumerate(fitted.model.row_names(fitted.classes)):
        top[label] = [(names[k], weight) for k, weight in _highest(emission, index, n)]
    return top


def _highest(matrix: Any, row: int, n: int) -> list[tuple[int, float]]:
    """Return the columns and values of a CSR row's n highest, without spelling out its zeros."""
    stored = slice(matrix.indptr[row], matrix.indptr[row + 1])
    columns = matrix.indices[stored]
    zeros = np.setdiff1d(np.arange(min(len(columns) + n, matrix.shape[1])), columns)[:n]
    values = np.r_[matrix.data[stored], np.zeros(len(zeros))]
    columns = np.r_[columns, zeros]
    order = np.lexsort((columns, -values))[:n]
    return list(zip(columns[order].tolist(), values[order].tolist(), strict=True))


def plot_reliability(svm: Any, X: Any, y: Any, n_bins: int = 15, ax: Any = None) -> Any:
    """Draw how often the likeliest label is right, against its probability. Return the axes.

    The title has the calibration error: the mean distance of a position's bin from the diagonal.
    """
    check_number("n_bins", n_bins, Integral, at_least=1)
    confidence, hits = _top_label_hits(svm, X, y)
    bins = np.minimum((confidence * n_bins).astype(int), n_bins - 1)
    counts, promised, kept = (np.bincount(bins, own) for own in (None, confidence, hits))
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(4.4, 4.2), layout="constrained")
    used = counts > 0
    error = np.abs(promised - kept).sum() / len(bins)
    ax.plot([0, 1], [0, 1], color="0.6", linewidth=1)
    sizes = 8 + 200 * np.sqrt(counts[used] / len(bins))
    ax.scatter(promised[used] / counts[used], kept[used] / counts[used], sizes, zorder=2)
    ax.set(xlabel="probability of the likeliest label", ylabel="share that is right")
    ax.set(title=f"calibration error {error:.3f}", aspect="equal")
    return ax


def _top_label_hits(svm: Any, X: Any, y: Any) -> tuple[Any, Any]:
    """Return each labelled position's highest probability, and whether that label is right."""
    by_sequence = svm.predict_proba(X)
    if by_sequence.dtype != object:  # Each example has one label.
        by_sequence = [by_sequence]
        y = [y]
    truth = check_partial_labels(y, svm.unknown_label)
    truth.check_lengths(np.array(list(map(len, by_sequence))))
    truth.check_kind("y", svm.classes_, "the model")
    probabilities = np.concatenate(by_sequence)
    hits = svm.classes_[probabilities.argmax(axis=1)] == truth.values()
    is_labelled = truth.known() >= 0
    return probabilities.max(axis=1)[is_labelled], hits[is_labelled]


def plot_transitions(svm: Any, ax: Any = None) -> Any:
    """Draw the transition weights as a heat map, with forbidden pairs in grey. Return the axes."""
    import matplotlib

    svm = _chain_of(svm)
    has_transitions = isinstance(svm.model_, HasTransitions)
    if not has_transitions:
        raise ValueError("only a ChainCRF has transitions")
    weights = svm._fitted().weights.named["transition"]
    labels = list(map(str, svm.model_.row_names(svm.classes_)[: len(weights)]))
    shown = np.ma.masked_array(weights, ~svm.model_.allowed_states(svm.classes_)[:-1, :-1])
    if ax is None:
        from matplotlib import pyplot

        side = min(3.5 + 0.16 * len(labels), 12)
        _, ax = pyplot.subplots(figsize=(side + 1, side), layout="constrained")
    limit = np.abs(shown.filled(0)).max() or 1
    colours = matplotlib.colormaps["RdBu_r"].with_extremes(bad="0.55")
    image = ax.imshow(shown, cmap=colours, vmin=-limit, vmax=limit)
    ticks = range(0, len(labels), -(-len(labels) // _MAX_TICKS))
    names = [labels[k].replace("$", r"\$") for k in ticks]  # Two dollars would start a formula.
    ax.set_xticks(ticks, names, rotation=90 if max(map(len, labels)) > 2 else 0)
    ax.set_yticks(ticks, names)
    ax.set(xlabel="to", ylabel="from")
    ax.figure.colorbar(image, ax=ax, label="transition weight", shrink=0.8)
    return ax
