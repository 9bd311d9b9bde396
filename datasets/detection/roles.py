"""Weighing the evidence of a whole grid, to give each column its role."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ssvm.datasets.detection.boundaries import has_returning_ids, id_columns
from ssvm.datasets.detection.label import annotates, guess_label
from ssvm.datasets.grids import names
from ssvm.datasets.grids.columns import Column
from ssvm.datasets.grids.grid import Grid
from ssvm.datasets.items import LIST, SYMBOLS
from ssvm.datasets.layout import Choices


@dataclass(eq=False)
class Roles:
    """The columns by role. All others are ignored."""

    label: Column | None
    sequence: list[Column]
    features: list[Column]
    numeric: list[bool]
    left_out: dict[Column, str] = field(default_factory=dict)  # with the reason
    doubts: list[str] = field(default_factory=list)
    more_labels: list[Column] = field(default_factory=list)  # that are joined to the label

    @property
    def labels(self) -> list[Column]:
        """All columns of the label."""
        return [self.label, *self.more_labels] if self.label else []

    def take_labels(self, columns: Sequence[Column | None]) -> None:
        """Make these the label's columns, unless one is missing."""
        present = [column for column in columns if column]
        if present and len(present) == len(columns):
            self.label, *self.more_labels = present


def chosen_roles(grid: Grid, choices: Choices) -> Roles:
    """Return the roles that the user has given."""
    roles = Roles(None, [], [], [])
    if choices.label_column is not None:
        roles.take_labels(grid.find_labels(choices.label_column))
    if choices.sequence_column is not None:
        roles.sequence = grid.find_all("sequence", choices.sequence_column)
    if choices.feature_columns is not None:
        roles.features = grid.find_all("feature", choices.feature_columns)
        if not roles.features:
            raise grid.error("the list of feature columns is empty")
    for column in set(roles.labels) & {*roles.sequence, *roles.features}:
        raise grid.error(f"column {column} cannot be the label and have another role too")
    for column in set(roles.sequence) & set(roles.features):
        raise grid.error(f"column {column} cannot be a feature and mark the sequences too")
    return roles


def guess_roles(grid: Grid, choices: Choices, labelled: bool = True) -> Roles:
    """Complete the user's choices: first the ids, then the label, and the rest are features."""
    roles = chosen_roles(grid, choices)
    given = choices.feature_columns is not None
    for name in filter(None, grid.names or ()):
        grid.named(name)  # which refuses a name that stands twice
    free = [c for c in grid.columns if c not in (*roles.labels, *roles.sequence, *roles.features)]
    # pandas writes its index without a name, and reads it back as "Unnamed: 0".
    unnamed = [c for c in free if c.name == "" or c.key[:7] == "unnamed" or not any(c.cells)]
    unnamed = [c for c in unnamed if c.key not in names.LABEL]
    roles.left_out = {c: "row names" if any(c.cells) else "empty" for c in unnamed}
    free = [column for column in free if column not in unnamed]
    if choices.sequence_column is None:
        roles.sequence = id_columns(grid, [c for c in free if c.key not in names.LABEL])
        _doubt_ids(roles)
    free = [column for column in free if column not in roles.sequence]
    helpers = _helpers(grid, free, n_needed=(not given) + (labelled and roles.label is None))
    if labelled and roles.label is None:
        roles.label = guess_label(grid, [c for c in free if c not in helpers], given, roles.doubts)
    free = [column for column in free if column is not roles.label]
    if not given:
        if not choices.keeps_columns or grid.is_annotated:
            roles.left_out |= helpers | _annotations(grid, roles.label, free)
        roles.features = [column for column in free if column not in roles.left_out]
        # The default templates take the first column of text for the words.
        if grid.is_table or not choices.keeps_columns:
            roles.features.sort(key=lambda column: column.key not in names.WORD - {"lemma"})
    if not roles.features:
        raise grid.error("only one column of data; a row needs a feature and a label")
    roles.numeric = numeric_flags(grid, roles, choices)
    return roles


def numeric_flags(grid: Grid, roles: Roles, choices: Choices) -> list[bool]:
    """Tell which features are numbers. Beside words, the columns of CoNLL are text."""
    features = roles.features
    cause = "holds measurements, but is read as text"
    if grid.format in ("conllu", "slash") or (grid.format == "conll" and choices.keeps_columns):
        return [False] * len(features)
    if grid.format == "conll":
        measured = [column for column in features[::-1] if column.is_measurement]
        if not (measured and all(column.is_numeric for column in features)):
            roles.doubts += [f"column {c} {cause}; a CSV file would keep them" for c in measured]
            return [False] * len(features)
    if SYMBOLS in grid.units.values():
        return [c.is_numeric and grid.units.get(c.title) != SYMBOLS for c in features]
    for column in features:
        if column.is_nearly_numeric:
            roles.doubts.append(
                f"column {column} is read as text, though it looks like numbers "
                f"({column.examples()}); write plain numbers, or drop it with --feature-columns"
            )
        if column.is_numeric and (code := column.padded_code) and not _keeps_zeros(column):
            roles.doubts.append(f"column {column} is read as text, to keep the zeros of {code!r}")
    return [column.is_numeric and not column.padded_code for column in features]


def _keeps_zeros(column: Column) -> bool:
    """Tell whether two codes differ by their leading zeros alone, which settles the matter."""
    return len({cell.lstrip("0") for cell in column.counts}) < len(column.counts)


def _doubt_ids(roles: Roles) -> None:
    for column in roles.sequence:
        is_named = column.key in (*names.SEQUENCE, *names.EPISODE, "date")
        if not is_named and (column.name or has_returning_ids(roles.sequence)):
            roles.doubts.append(
                f"column {column} is taken to mark the sequences; say so with --sequence-column, "
                "or list it in --feature-columns"
            )


def _helpers(grid: Grid, free: list[Column], n_needed: int) -> dict[Column, str]:
    """Return the columns that only say where a row stands."""
    found = {}
    for place, column in enumerate(free):
        before = free[:place]
        if column.key in names.TAG or column.key in names.WORD:
            continue
        if column.is_time:
            found[column] = "time"
        elif column.key in names.INDEX and column.is_integer and len(column.counts) > 1:
            if column.restarts is not None or column.is_nearly_distinct:
                found[column] = "index"
        elif len(column.cells) > 3 and place < len(free) - 1 and column.restarts is not None:
            ids = [c for c in before if c not in found]
            if not column.name and all(_is_constant_in_blocks(grid, c) for c in ids):
                found |= dict.fromkeys(ids, "id") | {column: "index"}
            elif not ids and len(column.cells) > 5:
                found[column] = "index"
    return found if len(free) - len(found) >= n_needed else {}


def _is_constant_in_blocks(grid: Grid, column: Column) -> bool:
    cells = column.cells
    breaks = set(grid.breaks)
    return all(cells[k] == cells[k - 1] or k in breaks for k in range(1, len(cells)))


def _annotations(grid: Grid, label: Column | None, free: list[Column]) -> dict[Column, str]:
    """Return the columns that would give the label away, and that new text would lack."""
    words = [column for column in free if column.key in names.WORD - {"lemma"}]
    words += [column for column in free[:1] if grid.units.get(column.title, LIST) != LIST]
    if grid.is_annotated and words and not words[0].has_fractions:
        return {column: "" for column in free if column is not words[0]}
    later = [c for c in free[1:] if label and c.index > label.index and not c.is_numeric]
    return {
        column: "empty" if column.is_blank else "annotation"
        for column in later
        if label and (column.is_blank or annotates(column, label))
    }
