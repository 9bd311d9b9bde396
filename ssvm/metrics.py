"""Scores for label sequences. `y_true` and `y_pred` hold a list of labels for each sequence."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from ssvm.compiled.arrays import Array
from ssvm.inputs.checks import as_list, check_flag
from ssvm.inputs.labels import Labels, check_labels
from ssvm.inputs.mismatch import report_padding
from ssvm.inputs.offsets import Span, trimmed
from ssvm.inputs.tags import Tag, spans_of_tags, split_labels

__all__ = [
    "SpanReport",
    "SpanScore",
    "accuracy",
    "confusion_matrix",
    "make_scorer",
    "sequence_accuracy",
    "span_f1",
    "span_report",
]
_TAKE_SEQUENCES = ("ssvm", "seqeval", "sklearn_crfsuite")


def accuracy(y_true: Any, y_pred: Any) -> float:
    """Return the share of positions that are right."""
    truth, predicted = _checked_pair(y_true, y_pred)
    return float(np.mean(truth.values() == predicted.values()))


def sequence_accuracy(y_true: Any, y_pred: Any) -> float:
    """Return the share of sequences that are right at every position."""
    truth, predicted = _checked_pair(y_true, y_pred)
    owners = np.repeat(np.arange(len(truth.lengths)), truth.lengths)
    return 1 - len(np.unique(owners[truth.values() != predicted.values()])) / len(truth.lengths)


def confusion_matrix(y_true: Any, y_pred: Any, **options: Any) -> Array:
    """Count the positions by true label (rows) and predicted label (columns), both sorted.

    The options, such as `labels` and `normalize`, are those of scikit-learn's function.
    """
    return _Flattened(_sklearn_metrics().confusion_matrix)(y_true, y_pred, **options)


@dataclass(frozen=True)
class SpanScore:
    """Counts of spans, with their `precision`, `recall` and `f1`. Without any span, each is 0."""

    n_true: int
    n_predicted: int
    n_correct: int

    @property
    def precision(self) -> float:
        return self.n_correct / max(self.n_predicted, 1)

    @property
    def recall(self) -> float:
        return self.n_correct / max(self.n_true, 1)

    @property
    def f1(self) -> float:
        return 2 * self.n_correct / max(self.n_true + self.n_predicted, 1)


@dataclass(frozen=True)
class SpanReport:
    """The scores of all spans together, and of each type. It prints as a table."""

    overall: SpanScore
    by_type: dict[str, SpanScore]

    def __str__(self) -> str:
        rows = [*self.by_type.items(), ("overall", self.overall)]
        width = max(len(name) for name, _ in rows)
        lines = [f"{'type':<{width}}  precision   recall       F1    spans"]
        lines += [
            f"{name or '-':<{width}}{s.precision:11.2%}{s.recall:9.2%}{s.f1:9.2%}{s.n_true:9}"
            for name, s in rows
        ]
        return "\n".join(lines)


def span_report(
    y_true: Any, y_pred: Any, *, outside: Any = "O", strict: bool = False, label_names: Any = None
) -> SpanReport:
    """Score spans, for labels in IO, IOB1, IOB2, IOE2, BIOES (also BILOU and BMES) or GROBID's.

    A span is right if its start, end and type are. `outside` is the label of positions in no span.
    By conlleval's rules, an I that continues nothing starts a span. With `strict`, a span counts
    only if it has the B, the E or both that the scheme of the labels asks for. Integer labels
    are places in the list of `label_names`.
    """
    check_flag("strict", strict)
    pair = _checked_pair(y_true, y_pred)
    names = [_names_of(own, label_names) for own in pair]
    split = split_labels(names[0] + names[1], outside)
    roles = {tag.role for tag in split.values()} if strict else None
    true, predicted = (
        _spans(labels, [split[name] for name in classes], roles)
        for labels, classes in zip(pair, names, strict=True)
    )
    return _report(true, predicted)


def report_of_spans(texts: list[str], *both: list[list[Span]]) -> SpanReport:
    """Score the true and the predicted spans of texts, without their outer spaces."""
    true, predicted = (
        {(span.label, k, trimmed(texts[k], span)) for k, own in enumerate(spans) for span in own}
        for spans in both
    )
    return _report(true, predicted)


def _report(true: set[Any], predicted: set[Any]) -> SpanReport:
    """Compare two sets of tuples that begin with the type of their span."""
    counts = [Counter(kind for kind, *_ in spans) for spans in (true, predicted, true & predicted)]
    by_type = {
        kind: SpanScore(*(c[kind] for c in counts)) for kind in sorted(counts[0] + counts[1])
    }
    return SpanReport(SpanScore(*(c.total() for c in counts)), by_type)


def span_f1(
    y_true: Any, y_pred: Any, *, outside: Any = "O", strict: bool = False, label_names: Any = None
) -> float:
    """Return the F1 of all spans together, from 0 to 1. See `span_report`."""
    return span_report(
        y_true, y_pred, outside=outside, strict=strict, label_names=label_names
    ).overall.f1


def make_scorer(
    metric: Callable[..., float], *, flatten: bool | None = None, **options: Any
) -> Any:
    """Return a `scoring` argument for scikit-learn's searches.

    With `flatten`, the metric receives the labels of all positions end to end, and without it a
    list for each sequence. For those of ssvm, scikit-learn, seqeval and sklearn-crfsuite it need
    not be given. The options are those of `sklearn.metrics.make_scorer`.
    """
    function = metric.func if isinstance(metric, partial) else metric
    home = str(function.__module__).partition(".")[0]
    if flatten is None and home not in ("sklearn", *_TAKE_SEQUENCES):
        advice = "say flatten=True, or flatten=False to keep the sequences"
        warnings.warn(f"{metric!r} will receive flat labels; {advice}", stacklevel=2)
    flatten = home not in _TAKE_SEQUENCES if flatten is None else flatten
    return _sklearn_metrics().make_scorer((_Flattened if flatten else _Nested)(metric), **options)


def _sklearn_metrics() -> Any:
    """Import scikit-learn's metrics, which is slow, and which the commands do without."""
    return import_module("sklearn.metrics")


class _Flattened:
    """A metric of flat labels, applied to the positions of sequences."""

    def __init__(self, metric: Callable[..., Any]) -> None:
        self.metric = metric
        self.__name__ = getattr(metric, "__name__", repr(metric))

    def __call__(self, y_true: Any, y_pred: Any, sample_weight: Any = None, **options: Any) -> Any:
        truth, predicted = _checked_pair(y_true, y_pred)
        if sample_weight is not None:
            options["sample_weight"] = np.repeat(sample_weight, truth.lengths)
        return self.metric(truth.values(), predicted.values(), **options)


class _Nested(_Flattened):
    """A metric of sequences, which receives them as plain lists."""

    def __call__(self, y_true: Any, y_pred: Any, **options: Any) -> Any:  # type: ignore[override]
        return self.metric(*(own.as_lists() for own in _checked_pair(y_true, y_pred)), **options)


def _checked_pair(y_true: Any, y_pred: Any) -> tuple[Labels, Labels]:
    y_true = as_list(y_true, "y_true")
    y_pred = as_list(y_pred, "y_pred")
    # Beside a list of labels, a string can only be a word with a label for each letter.
    for k, (true, other) in enumerate(zip(y_true, y_pred, strict=False)):
        if isinstance(true, str) and isinstance(other, str):
            raise ValueError(
                f"sequence {k} is the string {str(true)!r}, not a list of labels. For one "
                "sequence pass [y_true] and [y_pred]; for words of letters, list(word) for each"
            )
    truth = check_labels(y_true, "y_true")
    predicted = check_labels(y_pred, "y_pred")
    report_padding(truth.classes, "y_true")
    if len(truth.lengths) != len(predicted.lengths):
        raise ValueError(
            f"y_true has {len(truth.lengths)} sequences but y_pred has {len(predicted.lengths)}"
        )
    for index in np.flatnonzero(truth.lengths != predicted.lengths):
        raise ValueError(
            f"sequence {index} has {truth.lengths[index]} true labels "
            f"but {predicted.lengths[index]} predicted ones"
        )
    truth.check_kind("y_true", predicted.classes, "y_pred")
    return truth, predicted


def _names_of(labels: Labels, label_names: Any) -> list[Any]:
    """Return the classes, or for integers their names."""
    classes = labels.classes.tolist()
    if label_names is None or labels.classes.dtype.kind == "U":
        return classes
    names = as_list(label_names, "label_names", "names")
    for label in classes:
        if not 0 <= label < len(names):
            raise ValueError(f"the label {label} is not among the {len(names)} label_names")
    return [names[int(label)] for label in classes]


def _spans(labels: Labels, tags: list[Tag], roles: set[str] | None) -> set[tuple[str, int, int]]:
    """Return the kind and the place of every span. `tags` has the tag of each class.

    Given the `roles` that the scheme uses, leave out the spans that lack one of their ends.
    """
    needs_end = roles is not None and bool(roles & {"E", "S"})
    needs_start = roles is not None and (bool(roles & {"B", "S"}) or not needs_end)
    found = set()
    offset = 0
    for codes in labels.split(labels.codes):
        for first, stop, kind in spans_of_tags(map(tags.__getitem__, codes)):
            has_start = tags[codes[first]].opens or not needs_start
            has_end = tags[codes[stop - 1]].closes or not needs_end
            if has_start and has_end:
                found.add((kind, offset + first, offset + stop))
        offset += len(codes)
    return found
