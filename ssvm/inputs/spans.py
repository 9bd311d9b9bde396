"""Labels that mark spans, such as B-NP, I-NP and O."""

import re
from collections.abc import Iterable
from typing import Any

_SPAN_LABEL = re.compile(r"O|([BIESMLU])(?:[-_](.+))?", re.DOTALL)
_SYNONYMS = {"M": "I", "L": "E", "U": "S"}


def are_span_labels(labels: Iterable[Any]) -> bool:
    """Tell whether all labels follow a span scheme, and one of them is in a span."""
    listed = list(labels)
    follow = all(isinstance(label, str) and _SPAN_LABEL.fullmatch(label) for label in listed)
    return follow and any(label != "O" for label in listed)


def split_label(label: Any, outside: Any = "O") -> tuple[str, str]:
    """Return a label's role, one of B, I, O, E and S, and the type of its span."""
    if label == outside:
        return "O", ""
    match = isinstance(label, str) and label != "O" and _SPAN_LABEL.fullmatch(label)
    if not match:
        raise ValueError(
            f"the label {label!r} does not mark spans, as B-NP, I-NP and the outside={outside!r} do"
        )
    return _SYNONYMS.get(match[1], match[1]), match[2] or ""
