"""One column of a file, and what its name and its cells suggest."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from operator import ne

from ssvm.datasets.grids import names
from ssvm.datasets.grids.cells import MISSING, looks_numeric, resembles_numbers
from ssvm.inputs.tags import are_span_labels, split_label

PLACEHOLDERS = {"", "_", "-"}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}(\.0*)?")
_DATE = r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[A-Za-z]{3})[-/. ](\d\d){1,2})"
_CLOCK = r"\d\d?:\d\d(:\d\d)?([.,:]\d+)? ?([AaPp][Mm])? ?(Z|UTC|GMT|[-+]\d\d:?(\d\d)?)?"
_MOMENT = re.compile(rf"{_DATE}(,? |T)?({_CLOCK})?|{_CLOCK}")
_STAMP = re.compile(r"([12]\d{9}|\d{11,})(\.\d+)?")  # seconds since 1970, or ticks of any clock
_ATTRIBUTE = re.compile(r"\w[^=]*=.*")
_MANY = 10  # values, below which nothing follows from their number


@dataclass(frozen=True, eq=False)
class Column:
    """Each piece of evidence is gathered when it is first needed."""

    index: int
    name: str | None  # None without a header
    cells: Sequence[str]

    def __str__(self) -> str:
        return repr(self.name) if self.name else str(self.index)

    @property
    def title(self) -> str:
        """The name, or else the number."""
        return self.name or str(self.index)

    @cached_property
    def key(self) -> str:
        """The name, as `names` lists it."""
        return names.normalized(self.name or "")

    @cached_property
    def counts(self) -> Counter[str]:
        """How often each value occurs."""
        return Counter(self.cells)

    def examples(self, n: int = 4) -> str:
        """Return the commonest values, for a message."""
        values = [repr(value[:20]) for value, _ in self.counts.most_common(n)]
        return ", ".join(values) + ", ..." * (len(self.counts) > n)

    def share_among(self, values: set[str]) -> float:
        """Return the share of the cells that hold one of these values."""
        return sum(self.counts[value] for value in values) / len(self.cells)

    @property
    def is_blank(self) -> bool:
        return self.counts.keys() <= PLACEHOLDERS

    @cached_property
    def is_numeric(self) -> bool:
        """Whether the cells are numbers. A few bad ones among them are errors, not words."""
        return self.key not in names.WORD and looks_numeric(self.counts)

    @cached_property
    def is_integer(self) -> bool:
        return all(_INTEGER.fullmatch(v) or v.casefold() in MISSING for v in self.counts)

    @cached_property
    def padded_code(self) -> str | None:
        """An integer with a leading zero, which a number would lose."""
        codes = (v for v in self.counts if len(v) > 1 and v[0] == "0" and v.isdigit())
        return next(codes, None) if self.is_integer else None

    @property
    def is_measurement(self) -> bool:
        """Whether it has fractions, and too many different ones for grades such as 0.5 and 1."""
        varied = len(self.counts) > min(2 * _MANY, max(len(self.cells) / 2, 2))
        return varied and self.has_fractions

    @property
    def has_fractions(self) -> bool:
        return self.is_numeric and not self.is_integer

    @property
    def is_nearly_numeric(self) -> bool:
        """Whether it is read as text, though it has many values that look like numbers."""
        is_text = not (self.is_numeric or self.is_time or self.key in names.WORD)
        return is_text and len(self.counts) >= _MANY and resembles_numbers(self.counts)

    @property
    def holds_attributes(self) -> bool:
        """Whether all cells are written as name=value."""
        return all(map(_ATTRIBUTE.fullmatch, self.counts))

    @cached_property
    def n_changes(self) -> int:
        """The rows whose cell differs from the one above."""
        return sum(map(ne, self.cells, self.cells[1:]))

    @cached_property
    def is_time(self) -> bool:
        """Whether it has dates or times; or numbers that rise, under such a name or as stamps."""
        filled = [value for value in self.counts if value.casefold() not in MISSING]
        if filled and self.key not in names.WORD and all(map(_MOMENT.fullmatch, filled)):
            return True
        named = names.TIME.fullmatch(self.key)
        if not (named or _STAMP.fullmatch(self.cells[len(self.cells) // 2])):
            return False
        try:
            steps = [b - a for a, b in pairwise(float(c.replace(",", ".")) for c in self.cells)]
        except ValueError:
            return False
        n_up = sum(step > 0 for step in steps)
        n_down = sum(step < 0 for step in steps)
        # Time may start again with each sequence, but then from the same value.
        n_restarts = self.counts[self.cells[0]] - 1 if n_up > n_down else 0
        return n_up > 0 and n_down <= max(n_up // _MANY, n_restarts)

    @cached_property
    def restarts(self) -> list[int] | None:
        """If the column counts the rows, those at which it starts again."""
        if len(self.counts) < 2 or not all(v.isascii() and v.isdigit() for v in self.counts):
            return None
        numbers = [int(cell[:18]) for cell in self.cells]
        jumps = [k for k, (a, b) in enumerate(pairwise(numbers), 1) if b != a + 1]
        restarts = [k for k in jumps if numbers[k] <= 1]
        regular = len(jumps) < len(numbers) / 2 and len(jumps) - len(restarts) <= len(numbers) // 20
        return restarts if regular else None

    @cached_property
    def span_types(self) -> set[str]:
        """The types of the spans, if nearly all cells are labels such as O and B-LOC."""
        common = [value for value, _ in self.counts.most_common(4096)]
        labels = {v for v in common if v == "O" or (v[1:2] in ("-", "_") and are_span_labels([v]))}
        types = {split_label(label)[1] for label in labels - {"O"}}
        return types if self.share_among(labels) > 0.9 else set()

    @property
    def is_nearly_distinct(self) -> bool:
        return len(self.counts) >= max(_MANY, 0.85 * len(self.cells))

    @cached_property
    def is_wordlike(self) -> bool:
        """Whether about half of its values occur only once, as the words of any text do."""
        n_single = sum(count == 1 for count in self.counts.values())
        return len(self.counts) >= _MANY and n_single >= 0.4 * len(self.counts)
