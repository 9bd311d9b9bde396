"""How the commands score predictions."""

from dataclasses import dataclass
from itertools import chain, compress
from typing import Any, Self

from ssvm import metrics
from ssvm.inputs import are_span_labels


@dataclass(frozen=True)
class Scores:
    """The accuracies, and the scores of spans if the labels mark any."""

    accuracy: float
    sequence_accuracy: float
    spans: metrics.SpanReport | None

    @classmethod
    def of(cls, y_true: Any, y_pred: Any, unknown_label: Any = None) -> Self:
        """Score predictions. With unknown labels, those are left out, and so are spans."""
        spans = marks_spans(chain(y_true, y_pred))
        mark = str(unknown_label)
        if unknown_label is not None and any(mark in own for own in y_true):
            kept = [[label != mark for label in own] for own in y_true]
            y_true, y_pred = (
                [list(compress(*pair)) for pair in zip(y, kept, strict=True)]
                for y in (y_true, y_pred)
            )
            spans = False
        return cls(
            metrics.accuracy(y_true, y_pred),
            metrics.sequence_accuracy(y_true, y_pred),
            metrics.span_report(y_true, y_pred) if spans else None,
        )

    def as_json(self) -> dict[str, Any]:
        """Return the entries for `ssvm-train --json`."""
        results: dict[str, Any] = {"test_accuracy": self.accuracy}
        if self.spans:
            results |= span_results(self.spans)
        return results

    def lines(self, prefix: str = "") -> list[str]:
        """Return the lines of a report."""
        whole = f"{self.sequence_accuracy:.2%} of the sequences are wholly right"
        lines = [f"{prefix + 'accuracy':<19}{self.accuracy:.2%}  ({whole})"]
        if self.spans:
            lines += span_lines(self.spans, prefix)
        return lines


def span_results(report: metrics.SpanReport) -> dict[str, Any]:
    """Return the scores of spans, for `ssvm-train --json`."""
    by_type = {kind: score.f1 for kind, score in report.by_type.items()}
    return {"test_f1": report.overall.f1, "test_f1_by_type": by_type}


def span_lines(report: metrics.SpanReport, prefix: str = "") -> list[str]:
    """Return them as the lines of a report."""
    return [f"{prefix + 'F1':<19}{report.overall.f1:.2%}", "", str(report)]


def as_text(sequences: Any) -> list[list[str]]:
    """Return labels as a file has them. A model from Python may have numbers."""
    return [list(map(str, own)) for own in sequences]


def marks_spans(sequences: Any) -> bool:
    """Tell whether these label sequences mark spans."""
    return are_span_labels(set(chain.from_iterable(sequences)))
