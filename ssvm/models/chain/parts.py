"""Labels that are made of parts, such as `NOUN|Case=Ine|Number=Sing`.

Each part has a column of the table, after those of the labels. A label's emission and bias are its
own plus those of its parts.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.jit import struct
from ssvm.compiled.rows import Rows
from ssvm.compiled.simd import LANES, add_scaled, aligned_zeros, load, round_up, store
from ssvm.inputs.tags import is_span_label, split_label
from ssvm.weights.table import Table

WITHIN_TAGS = "-"  # This separator splits the tag of a span, where others part layers of tags.


@struct
class NoParts(NamedTuple):
    """Stands in for `LabelParts` in a chain whose labels have no parts."""

    most: int = 0

    def score_row(
        self, table: Table, rows: Rows, row: int, bias: Array, scores: Array, t: int
    ) -> None:
        table.score_row(rows, row, bias, scores, t)

    def parts_of(self, label: int) -> tuple[int, int]:
        return 0, 0

    def column(self, place: int) -> int:
        return 0


@struct
class LabelParts(NamedTuple):
    """The parts of the labels, listed by label, and by *tile*, which is a vector of labels."""

    most: int  # that a label has
    starts: IndexArray  # (n_labels + 1,): the places in `columns` of each label's parts
    columns: IndexArray  # of the table
    tile_starts: IndexArray  # (n_tiles + 1,): the places in the next two of each tile's parts
    tile_columns: IndexArray
    tile_members: Array  # (n_places, LANES): 1 for the tile's labels that have the part
    totals: Array  # (1, padded n_columns): a buffer

    def score_row(
        self, table: Table, rows: Rows, row: int, bias: Array, scores: Array, t: int
    ) -> None:
        """Set `scores[t]` to each label's score on a row, plus the scores of its parts.

        `scores` is (length, padded n_labels), and `bias` has a row of the table's width.
        """
        table.score_row(rows, row, bias, self.totals, 0)
        for tile in range(len(self.tile_starts) - 1):
            total = load(self.totals, 0, tile * LANES)
            for place in range(self.tile_starts[tile], self.tile_starts[tile + 1]):
                score = self.totals[0, self.tile_columns[place]]
                total = add_scaled(total, score, load(self.tile_members, place, 0))
            store(scores, t, tile * LANES, total)

    def parts_of(self, label: int) -> tuple[int, int]:
        """Return the indices first:last, for `column`, of a label's parts."""
        return self.starts[label], self.starts[label + 1]

    def column(self, place: int) -> int:
        """Return the table's column for the part at an index that `parts_of` gave."""
        return self.columns[place]


AnyParts = NoParts | LabelParts


def split_parts(label: Any, separator: str) -> list[str]:
    """Return the names of a label's parts. A span's tag belongs to its layer: "B-LOC in 2"."""
    if not isinstance(label, str):
        raise ValueError(f"label_parts needs labels that are strings; got {label!r}")
    if separator == WITHIN_TAGS and is_span_label(label):
        tag = split_label(label)
        ends = ["opens"] * tag.opens + ["closes"] * tag.closes
        return [f"type {tag.kind}" if tag.kind else tag.role, *ends]
    named = (
        f"{part} in {layer}" if is_span_label(part) else part
        for layer, part in enumerate(label.split(separator), 1)
    )
    return list(dict.fromkeys(named))


def part_names(classes: Array, separator: str) -> list[str]:
    """Return the parts of all labels, in order."""
    return sorted({part for label in classes.tolist() for part in split_parts(label, separator)})


def memberships(classes: Array, separator: str, n_hidden: int) -> Any:
    """Return a CSR matrix by (state, part), with ones where a state's label has the part."""
    places = {name: place for place, name in enumerate(part_names(classes, separator))}
    by_label = [split_parts(label, separator) for label in classes.repeat(n_hidden).tolist()]
    columns = [places[name] for names in by_label for name in names]
    starts = np.cumsum([0, *map(len, by_label)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), (len(by_label), len(places)))


def label_parts(members: Any, dtype: Any) -> AnyParts:
    """Return the struct for a matrix from `memberships`, or for None, with one thread's buffer."""
    if members is None:
        return NoParts()
    n_labels, n_parts = members.shape
    entries = members.tocoo()
    tiles, lanes = np.divmod(entries.row.astype(np.int64), LANES)
    keys, places = np.unique(tiles * n_parts + entries.col, return_inverse=True)
    tile_members = aligned_zeros(len(keys), LANES, dtype)
    tile_members[places, lanes] = 1
    return LabelParts(
        most=int(np.diff(members.indptr).max()),
        starts=members.indptr.astype(np.int64),
        columns=n_labels + members.indices.astype(np.int64),
        tile_starts=np.searchsorted(keys // n_parts, np.arange(tiles.max() + 2)),
        tile_columns=n_labels + keys % n_parts,
        tile_members=tile_members,
        totals=aligned_zeros(1, round_up(n_labels + n_parts, LANES), dtype),
    )


def with_parts_added(scores: Array, members: Any) -> Array:
    """Add to each label's column of the scores the columns of its parts, and drop those."""
    if members is None:
        return scores
    n_labels = members.shape[0]
    return scores[:, :n_labels] + (members @ scores[:, n_labels:].T).T
