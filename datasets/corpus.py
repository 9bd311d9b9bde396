"""What every reader takes and returns."""

import math
import re
from array import array
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from ssvm.datasets.text import Text
from ssvm.inputs.limits import MAX_LABEL_CHARACTERS, MAX_LENGTH

BLANKS = " \t"  # A no-break space is a token like any other.
NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
Column = int | str


@dataclass(frozen=True)
class Layout:
    """Where a file's columns are. A model keeps the layout of its training file."""

    format: str = "auto"
    label_column: Column | None = None
    sequence_column: Column | None = None
    n_inputs: int | None = None  # the columns of features
    inputs: list[str] | None = None  # their names, in a table with a header
    numeric: list[bool] | None = None  # which of them hold numbers, in a table


@dataclass(eq=False)
class Corpus:
    """The sequences of a file, built up one position at a time."""

    text: Text
    layout: Layout
    # A model's labels. Where they are given, the file need not have labels of its own.
    known_labels: Collection[str] | None = None
    X: list[Any] = field(default_factory=list)
    y: list[list[str]] = field(default_factory=list)  # with "" for a missing label
    line_indices: "array[int]" = field(default_factory=lambda: array("q"))  # one a position
    separator: str | None = None  # of the columns, where it is not just blanks
    header_index: int | None = None
    _open: bool = False
    _strings: dict[str, str] = field(default_factory=dict)

    def add(self, index: int, features: Any, label: str) -> None:
        """Append the position on this line to the current sequence."""
        if not self._open:
            self.X.append([])
            self.y.append([])
            self._open = True
        if not label and self.known_labels is None:
            raise self.text.error(index, "the label is missing")
        if len(label) > MAX_LABEL_CHARACTERS:
            raise self.text.error(
                index, f"the label is over {MAX_LABEL_CHARACTERS} characters long"
            )
        if len(self.y[-1]) == MAX_LENGTH:
            raise self.text.error(index, f"the sequence is over {MAX_LENGTH:,} positions long")
        self.X[-1].append(features)
        self.y[-1].append(self._strings.setdefault(label, label))
        self.line_indices.append(index)

    def end_sequence(self) -> None:
        """Have the next position start a new sequence."""
        self._open = False

    def shared(self, strings: list[str]) -> list[str]:
        """Return equal strings as one object, which most of a corpus's memory depends on."""
        return list(map(self._strings.setdefault, strings, strings))

    def number(self, index: int, written: str, owner: str) -> float:
        """Parse a finite number. `float` alone would also take "nan" and "1_0"."""
        if not NUMBER.fullmatch(written) or math.isinf(value := float(written)):
            raise self.text.error(index, f"{owner} has {written[:40]!r} where a number belongs")
        return value

    def column_index(self, index: int, role: str, column: Column, width: int) -> int:
        """Resolve a column that is given by its number, from 0, or from −1 backwards."""
        if not re.fullmatch(r"-?[0-9]{1,9}", str(column)) or not -width <= int(column) < width:
            cause = f"there is no {role} column {column!r}; the columns are 0 to {width - 1}"
            raise self.text.error(index, cause)
        return int(column) % width


def split_at_blanks(line: str) -> list[str]:
    """Split at runs of spaces and tabs only."""
    return list(filter(None, line.replace("\t", " ").split(" ")))
