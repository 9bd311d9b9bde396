"""Weighing the evidence of a whole grid, to give each column its role."""

from dataclasses import dataclass, field

from ssvm.datasets import names
from ssvm.datasets.boundaries import id_columns
from ssvm.datasets.columns import PLACEHOLDERS, Column
from ssvm.datasets.grid import Grid
from ssvm.datasets.layout import Choices

_MANY_LABELS = 100


@dataclass(eq=False)
class Roles:
    """The columns by role. All others are ignored."""

    label: Column | None
    sequence: list[Column]
    features: list[Column]
    numeric: list[bool]
    left_out: dict[Column, str] = field(default_factory=dict)  # with the reason
    doubts: list[str] = field(default_factory=list)


def chosen_roles(grid: Grid, choices: Choices) -> Roles:
    """Return the roles that the user has given."""
    roles = Roles(None, [], [], [])
    if choices.label_column is not None:
        roles.label = grid.find("label", choices.label_column)
    if choices.sequence_column is not None:
        roles.sequence = grid.find_all("sequence", choices.sequence_column)
    if choices.feature_columns is not None:
        roles.features = grid.find_all("feature", choices.feature_columns)
        if not roles.features:
            raise grid.error("the list of feature columns is empty")
    if roles.label in (*roles.sequence, *roles.features):
        raise grid.error(f"column {roles.label} cannot be the label and have another role too")
    for column in set(roles.sequence) & set(roles.features):
        raise grid.error(f"column {column} cannot be a feature and mark the sequences too")
    return roles


def guess_roles(grid: Grid, choices: Choices, labelled: bool = True) -> Roles:
    """Complete the user's choices: first the ids, then the label, and the rest are features."""
    roles = chosen_roles(grid, choices)
    given = choices.feature_columns is not None
    for name in filter(None, grid.names or ()):
        grid.named(name)  # which refuses a name that stands twice
    free = [c for c in grid.columns if c not in (roles.label, *roles.sequence, *roles.features)]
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
        roles.label = _guess_label(grid, [c for c in free if c not in helpers], given, roles.doubts)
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
    for column in features:
        if column.is_numeric and (code := column.padded_code) and not _keeps_zeros(column):
            roles.doubts.append(f"column {column} is read as text, to keep the zeros of {code!r}")
    return [column.is_numeric and not column.padded_code for column in features]


def _keeps_zeros(column: Column) -> bool:
    """Tell whether two codes differ by their leading zeros alone, which settles the matter."""
    return len({cell.lstrip("0") for cell in column.counts}) < len(column.counts)


def _doubt_ids(roles: Roles) -> None:
    for column in roles.sequence:
        if column.name and column.key not in (*names.SEQUENCE, *names.EPISODE, "date"):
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
    if grid.is_annotated and (words := [c for c in free if c.key in names.WORD - {"lemma"}]):
        return {column: "" for column in free if column is not words[0]}
    later = [c for c in free[1:] if label and c.index > label.index and not c.is_numeric]
    return {
        column: "empty" if column.is_blank else "annotation"
        for column in later
        if label and (column.is_blank or _annotates(column, label))
    }


def _annotates(column: Column, spans: Column) -> bool:
    """Tell whether a column only adds to these spans, as inner spans or annotators' names do."""
    empty = {*PLACEHOLDERS, "O"}
    if not spans.span_types or column.share_among(empty) < 0.5:
        return False
    if column.span_types and not column.span_types & spans.span_types:
        return False
    pairs = list(zip(column.cells, spans.cells, strict=True))
    n_outside = sum(own not in empty and label == "O" for own, label in pairs)
    fuller = column.share_among(empty) > spans.share_among(empty) or not column.span_types
    return fuller and n_outside <= 0.02 * (1 - column.share_among(empty)) * len(pairs)


def _guess_label(grid: Grid, free: list[Column], has_features: bool, doubts: list[str]) -> Column:
    """Go by the name, else take the last column, unless its cells speak against it."""
    if len(free) < 2 - has_features:
        raise grid.error("only one column of data; a row needs a feature and a label")
    usual = ["upos", *names.LABEL] if grid.format == "conllu" else names.LABEL
    named = sorted((c for c in free if c.key in usual), key=lambda c: usual.index(c.key))
    if named and not (grid.format == "conll" and free[-1].key in names.TAG):
        label = named[0]
        sure = True
        if flaw := _flaw(label, []):
            raise _refusal(grid, label, flaw, free)
    else:
        label, sure = _label_by_cells(grid, free)
    rivals = [c for c in free if c is not label and c.span_types]
    if label.span_types:  # Chunks beside entities are the usual features.
        rivals = [] if named else [c for c in rivals if c.span_types & label.span_types]
    if rivals and grid.format != "conllu":
        doubts.append(
            f"columns {label} and {rivals[0]} both hold tags; {label} is taken for the label. "
            "Choose with --label-column and --feature-columns"
        )
    elif not sure or (len(label.counts) > _MANY_LABELS and (label.is_wordlike or label.is_numeric)):
        doubts.append(
            f"column {label} is taken for the label, with {len(label.counts):,} values "
            f"({label.examples()}); choose with --label-column"
        )
    return label


def _label_by_cells(grid: Grid, free: list[Column]) -> tuple[Column, bool]:
    """Return the label, and whether the file settles it."""
    spans = [column for column in free if column.span_types]
    kept = [
        c
        for c in free
        if not any(c.index > own.index and (c.is_blank or _annotates(c, own)) for own in spans)
    ]
    last = kept[-1]
    flaw = _flaw(kept[-1], kept[:-1])
    if spans and not last.span_types and (flaw or spans[0] is free[0]):  # No word is such a tag.
        return spans[-1], len(spans) == 1
    fit = [c for c in kept[:-1] if not _flaw(c, kept) and len(c.counts) > 1]
    named = [column for column in fit if column.key in names.TAG]
    texts = [c for c in fit if not c.is_numeric and c.key not in names.WORD and not c.is_wordlike]
    is_odd = bool(last.name) and last.key not in names.TAG  # such as "remarks"
    if len(named) == 1 and is_odd and (flaw or last.is_numeric or len(last.counts) == 1):
        return named[0], True
    if not flaw:
        rivals = texts if last.is_numeric else [c for c in named if "pos" not in c.key]
        return last, not (is_odd and rivals and not last.span_types)
    if len(texts) == 1 and len(texts[0].counts) <= len(grid.rows) / 2 and not last.is_blank:
        return texts[0], False
    raise _refusal(grid, last, flaw, free)


def _flaw(column: Column, others: list[Column]) -> str | None:
    """Return why a column can hardly be the label."""
    if column.is_blank and column.counts.keys() != {""}:
        return "is not filled in"
    if column.span_types:
        return None
    if column.is_measurement:
        return "holds measurements"
    if all(
        len(parts := v.strip("[]").split()) > 1 and "O" in "".join(parts) for v in column.counts
    ):
        return "holds whole lists; give each position a row, or use JSON Lines"
    if column.is_nearly_distinct:
        return "has a different value in nearly every row"
    texts = [other for other in others if other is not column and not other.is_numeric]
    most = max((len(other.counts) for other in texts), default=len(column.cells))
    return "looks like the words" if column.is_wordlike and len(column.counts) > most else None


def _refusal(grid: Grid, label: Column, flaw: str, free: list[Column]) -> Exception:
    fit = [c for c in free if not (_flaw(c, free) or c.is_numeric or c.key in names.WORD)]
    hint = f", such as {fit[0]}" if fit and fit[0] is not free[0] else ""
    return grid.error(
        f"column {label} would be the label, but it {flaw} ({label.examples()}); "
        f"name the label's column with --label-column{hint}"
    )
