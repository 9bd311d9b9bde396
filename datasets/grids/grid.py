"""A file split into rows of cells, before anything is known of what its columns mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from operator import itemgetter

from ssvm.datasets.catalogue import FORMATS
from ssvm.datasets.grids.columns import Column
from ssvm.datasets.grids.names import normalized
from ssvm.datasets.layout import Reference
from ssvm.datasets.text import Text

BLANKS = " \t"  # A no-break space is a token like any other.
_SAMPLE_ROWS = 200
Row = tuple[str, ...]


@dataclass(eq=False)
class Grid:
    """A row for each position, all of one width."""

    text: Text
    format: str
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # where each row stands, or ends
    breaks: list[int] = field(default_factory=list)  # the rows after a blank line, or the like
    names: list[str] | None = None
    header_line: int | None = None
    separator: str | None = None  # of the cells, where it is not just blanks
    units: dict[str, str] = field(default_factory=dict)  # as in `Layout`
    source: "Grid | None" = None  # the file's own rows, if these were unfolded from them

    @property
    def is_table(self) -> bool:
        return FORMATS[self.format].is_table and not self.units

    @property
    def is_annotated(self) -> bool:
        """Tell whether the format marks the sequences, and its columns are layers over a word."""
        return FORMATS[self.format].is_annotated or bool(self.units)

    @property
    def is_marked(self) -> bool:
        """Tell whether blank rows divide it. In a table they may be stray, or follow every row."""
        n_inner = len(set(self.breaks) - {0, len(self.rows)})
        return 2 * self.is_table < n_inner < len(self.rows) - 1

    def drop_terminators(self) -> None:
        """Drop the semicolons with which some programs end each row. Call it before `columns`."""
        if not self.rows or self.is_annotated:
            return
        sample = self.rows[:_SAMPLE_ROWS]
        for k in range(len(sample[0]))[-1:-3:-1]:  # An empty column may follow.
            if sum(row[k].endswith(";") for row in sample) > 0.9 * len(sample):
                self.rows = [(*row[:k], row[k].rstrip("; "), *row[k + 1 :]) for row in self.rows]
                return

    @cached_property
    def columns(self) -> list[Column]:
        """All columns. Those at the end that have neither a name nor a cell are left out."""
        names = list(self.names or (None,) * len(self.rows[0]))
        found = [Column(k, n, list(map(itemgetter(k), self.rows))) for k, n in enumerate(names)]
        while len(found) > 1 and not found[-1].name and not any(found[-1].cells):
            found.pop()
        return found

    def error(self, cause: str, row: int | None = None) -> Exception:
        """Return the error for a row, or else for the columns as such."""
        top = self.lines[0] if self.header_line is None else self.header_line
        return self.text.error(top if row is None else self.lines[row], cause)

    def named(self, name: str) -> Column | None:
        """Return the column of this name, or else the first that is spelt much like it."""
        key = normalized(name)
        exact = [column for column in self.columns if column.name == name]
        if len(exact) > 1:
            raise self.error(f"two columns are named {name!r}")
        return next(iter(exact or (c for c in self.columns if c.key == key != "")), None)

    def find(self, role: str, reference: Reference) -> Column:
        """Return a column by its name, or by its number: from 0, or from −1 backwards."""
        if self.source and self.units and reference not in (self.names or ()):
            own = self.source.find(role, reference)  # A number counts the file's own columns.
            if own.title not in (self.names or ()):
                raise self.error(f"the {role} column {own} does not have an item for each position")
            reference = own.title
        if isinstance(reference, str) and (found := self.named(reference)):
            return found
        width = len(self.columns)
        if re.fullmatch(r"-?[0-9]{1,9}", str(reference)) and -width <= int(reference) < width:
            return self.columns[int(reference)]
        known = f" among {', '.join(self.names or ())[:200]}"
        known = known if self.names else f"; the columns are 0 to {width - 1}"
        raise self.error(f"there is no {role} column {reference!r}{known}")

    def find_labels(self, reference: Reference) -> list[Column]:
        """Return the label's column, or the several of "UPOS+FEATS"."""
        names = [part.strip() for part in str(reference).split("+")]
        if len(names) == 1 or not all(names) or reference in (self.names or ()):
            return [self.find("label", reference)]
        found = [self.find("label", name) for name in names]
        if len(set(found)) < len(found):
            raise self.error(f"the label {reference!r} names a column twice")
        return found

    def find_all(self, role: str, references: Reference | Sequence[Reference]) -> list[Column]:
        """Return one column or several. A string may list them, with ranges: "word,3-5"."""
        if isinstance(references, str) and not self.named(references):
            references = [part.strip() for part in references.split(",")]
        found = []
        for part in [references] if isinstance(references, (str, int, Integral)) else references:
            if (ends := re.fullmatch(r"([0-9]+)-([0-9]+)", str(part))) and not self.named(ends[0]):
                first, last = map(int, ends.groups())
                self.find(role, last)  # which refuses a range past the end
                found += [self.find(role, number) for number in range(first, last + 1)]
            else:
                found.append(self.find(role, part))
        return list(dict.fromkeys(found))


def first_line(text: Text) -> tuple[int, str]:
    """Return the index and the stripped content of the first line that is not blank."""
    stripped = enumerate(line.strip(BLANKS) for line in text.lines)
    return next(((index, line) for index, line in stripped if line), (0, ""))


def split_at_blanks(line: str) -> list[str]:
    """Split at runs of spaces and tabs only."""
    return list(filter(None, line.replace("\t", " ").split(" ")))
