"""What `ssvm.inspection` returns for showing: as plain text, and as HTML in a notebook."""

import zlib
from collections import defaultdict
from dataclasses import dataclass
from html import escape
from itertools import pairwise

from ssvm.inputs.offsets import Span
from ssvm.models.capabilities import Decision, Reason

# Notebooks would otherwise typeset whatever stands between two dollar signs.
_NO_FORMULAS = 'class="tex2jax_ignore mathjax_ignore"'


@dataclass(frozen=True, repr=False)
class Highlighted:
    """A text with its spans."""

    text: str
    spans: list[Span]

    def __repr__(self) -> str:
        marks: dict[int, str] = defaultdict(str)
        for span in sorted(self.spans, reverse=True):
            marks[span.end] += f" {span.label}]"
        for span in self.spans:
            marks[span.start] += "["
        cuts = sorted({0, len(self.text), *marks})
        pieces = (marks[start] + self.text[start:end] for start, end in pairwise(cuts))
        return "".join(pieces) + marks[len(self.text)]

    def _repr_html_(self) -> str:
        """Colour each stretch as the latest span over it, and name a span at its end."""
        starting = defaultdict(list)
        for span in self.spans:
            starting[span.start].append(span)
        cuts = {0, len(self.text), *starting, *(span.end for span in self.spans)}
        pieces = []
        covering: list[Span] = []
        for start, end in pairwise(sorted(cuts)):
            covering = [span for span in covering + starting[start] if span.end > start]
            piece = escape(self.text[start:end])
            piece += "".join(_badge(span.label) for span in covering[::-1] if span.end == end)
            pieces.append(_marked(piece, covering[-1].label) if covering else piece)
        style = "white-space: pre-wrap; line-height: 2"
        return f'<div {_NO_FORMULAS} dir="auto" style="{style}">{"".join(pieces)}</div>'


def _marked(html: str, label: str) -> str:
    hue = zlib.crc32(label.encode(errors="replace")) % 360
    style = f"background: hsl({hue}, 80%, 85%); color: black; padding: 0.2em; border-radius: 0.3em"
    return f'<mark style="{style}">{html}</mark>'


def _badge(label: str) -> str:
    style = "font-size: 0.7em; margin-inline-start: 0.5em; user-select: none"
    return f'<b style="{style}">{escape(label)}</b>'


class Explanation(list[Decision]):
    """A `Decision` for each position. It shows the strongest reasons of each."""

    def __init__(self, decisions: list[Decision], names: list[str], n_shown: int) -> None:
        super().__init__(decisions)
        self._names = names
        self._n_shown = n_shown

    def __repr__(self) -> str:
        lines = []
        for decision in self:
            lines.append(f"{self._names[decision.position]}: {_verdict(decision)}")
            lines += [f"    {line}" for line in self._reasons(decision)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        rows = []
        for decision in self:
            reasons = "<br>".join(map(escape, self._reasons(decision)))
            cells = escape(self._names[decision.position]), escape(_verdict(decision)), reasons
            row = "".join(f'<td style="text-align: left">{cell}</td>' for cell in cells)
            rows.append(f"<tr>{row}</tr>")
        return f"<table {_NO_FORMULAS}>{''.join(rows)}</table>"

    def _reasons(self, decision: Decision) -> list[str]:
        return [self._line(decision, reason) for reason in decision.reasons[: self._n_shown]]

    def _line(self, decision: Decision, reason: Reason) -> str:
        is_elsewhere = reason.kind != "transition" and reason.position != decision.position
        place = f" (at {self._names[reason.position]})" if is_elsewhere else ""
        return f"{reason.weight:+.3f} {reason.kind} {reason.name}{place}"


def _verdict(decision: Decision) -> str:
    if decision.runner_up is None:
        return f"{decision.label}, the only label allowed"
    return f"{decision.label} over {decision.runner_up}, by {decision.margin:.3f}"
