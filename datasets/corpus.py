"""The sequences of a file, and how a grid becomes them once its columns have roles."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import Any

import numpy as np

from ssvm.datasets.detection.roles import Roles
from ssvm.datasets.grids.cells import MISSING, as_numbers
from ssvm.datasets.grids.columns import Column
from ssvm.datasets.grids.grid import Grid
from ssvm.datasets.layout import Layout
from ssvm.datasets.text import FormatError, Text
from ssvm.inputs.checks import PositionError
from ssvm.inputs.limits import MAX_LABEL_CHARACTERS, MAX_LENGTH


@dataclass(eq=False)
class Corpus:
    """The positions of a file, end to end."""

    text: Text
    layout: Layout
    positions: Any = field(default_factory=list)
    labels: Sequence[str] = field(default_factory=list)  # with "" for a missing one
    lines: list[int] = field(default_factory=list)  # of each position
    starts: list[int] = field(default_factory=list)  # the first position of each sequence
    rule: str = ""  # how those were found, in words
    grid: Grid | None = None
    roles: Roles | None = None
    label_titles: list[str] = field(default_factory=list)  # of its columns, here or in training

    def add(self, line: int, position: Any, label: str, opens: bool) -> None:
        """Append a position, which may open a sequence."""
        assert isinstance(self.labels, list)
        if opens or not self.lines:
            self.starts.append(len(self.lines))
        self.positions.append(position)
        self.labels.append(label)
        self.lines.append(line)

    def split(self, values: Any) -> list[Any]:
        """Cut a value for each position into sequences."""
        return [values[start:stop] for start, stop in pairwise([*self.starts, len(self.lines)])]

    def restated(self, error: PositionError) -> FormatError:
        """Return an error about a position as one about its line."""
        line = self.lines[self.starts[error.sequence] + error.position]
        return self.text.error(line, error.detail.lstrip(":, "))

    def check(self, known: Collection[str], needs_labels: bool, unknown_label: str | None) -> None:
        """Refuse what no model could take, and give each label one spelling."""
        for start, stop in pairwise([*self.starts, len(self.lines)]):
            if stop - start > MAX_LENGTH:
                cause = f"the sequence is over {MAX_LENGTH:,} positions long"
                raise self.text.error(self.lines[start + MAX_LENGTH], cause)
        column = Column(0, None, self.labels)
        for label in column.counts:
            marks_gap = label.casefold() in MISSING and column.is_integer and _has_numbers(column)
            gap = not label or marks_gap
            is_missing = gap and needs_labels and label != unknown_label
            if is_missing or len(label) > MAX_LABEL_CHARACTERS:
                cause = "missing" if gap else f"over {MAX_LABEL_CHARACTERS} characters long"
                raise self.text.error(self.lines[self.labels.index(label)], f"the label is {cause}")
        spelling = _spellings(column.counts, known)
        self.labels = list(map(spelling.__getitem__, self.labels))

    def name_labels(self, names: Sequence[str]) -> None:
        """Replace the labels 0, 1, 2 and so on by these names."""
        named = {label: label for label in set(self.labels)}
        for label in sorted(named.keys() - set(names)):
            if re.fullmatch(r"[0-9]{1,9}", number := _meaning(label)):
                if int(number) >= len(names):
                    cause = f"the label {label} is not among the {len(names)} label names"
                    raise self.text.error(self.lines[self.labels.index(label)], cause)
                named[label] = names[int(number)]
        self.labels = list(map(named.__getitem__, self.labels))

    def convert_labels(self, scheme: str) -> None:
        """Put the labels into another tag scheme."""
        from ssvm.inputs.tags import convert_tags  # which imports numba

        try:
            self.labels = list(chain.from_iterable(convert_tags(self.split(self.labels), scheme)))
        except PositionError as error:
            raise self.restated(error) from None


def _has_numbers(column: Column) -> bool:
    """Tell whether the labels are numbers, among which NA is a gap. A dash may well be a label."""
    return any(map(str.isdigit, map(_meaning, column.counts))) and "-" not in column.counts


def _meaning(label: str) -> str:
    """Normalise a label. pandas writes 1 as 1.0 beside a gap, and macOS may decompose accents."""
    return re.sub(r"^(-?[0-9]+)\.0+$", r"\1", unicodedata.normalize("NFC", label))


def _spellings(labels: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """Map each label to the model's spelling of it, or else to the shortest in the file."""
    labels = list(labels)
    chosen = {_meaning(label): label for label in [*sorted(labels, key=len)[::-1], *known]}
    return {label: label if label in known else chosen[_meaning(label)] for label in labels}


def positions_of(grid: Grid, roles: Roles, keys: list[str]) -> Any:
    """Return an array for numbers, tuples for text, and dicts with these keys for a mix."""
    values = [
        as_numbers(grid.text, grid.lines, column.cells, f"column {column}", grid.separator)
        if numeric
        else column.cells
        for column, numeric in zip(roles.features, roles.numeric, strict=True)
    ]
    if all(roles.numeric):
        return np.ascontiguousarray(np.array(values).T)
    rows = zip(*values, strict=True)
    if any(roles.numeric):
        return [dict(zip(keys, row, strict=True)) for row in rows]
    shared: dict[Any, Any] = {}  # Most rows repeat, and most of a corpus's memory depends on that.
    return [shared.setdefault(row, row) for row in rows]
