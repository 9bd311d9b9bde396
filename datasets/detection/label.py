"""Which column of a grid is the label."""

from itertools import takewhile

from ssvm.datasets.grids import names
from ssvm.datasets.grids.columns import PLACEHOLDERS, Column
from ssvm.datasets.grids.grid import Grid

_MANY_LABELS = 100
_EMPTY = {*PLACEHOLDERS, "O"}


def annotates(column: Column, spans: Column) -> bool:
    """Tell whether a column only adds to these spans, as finer types or annotators' names do."""
    if not spans.span_types:
        return False
    if column.key in names.NOTES or _refines(column, spans):
        return True
    empty = column.share_among(_EMPTY)
    outside = spans.share_among(_EMPTY)
    # Entities lie within chunks, but few words are outside those.
    is_other_task = column.span_types and not column.span_types & spans.span_types and outside < 0.6
    if empty < 0.5 or is_other_task:
        return False
    pairs = list(zip(column.cells, spans.cells, strict=True))
    n_outside = sum(own not in _EMPTY and label == "O" for own, label in pairs)
    is_sparser = empty > outside or not column.span_types
    return is_sparser and n_outside <= 0.02 * (1 - empty) * len(pairs)


def _refines(column: Column, spans: Column) -> bool:
    """Tell whether a column has the same spans, with longer types such as LOC.town for LOC."""
    if not column.span_types or column.span_types <= spans.span_types:
        return False
    pairs = zip(column.cells, spans.cells, strict=True)
    n_others = sum(not own.casefold().startswith(label.casefold()) for own, label in pairs)
    return n_others <= 0.02 * len(spans.cells)


def guess_label(grid: Grid, free: list[Column], has_features: bool, doubts: list[str]) -> Column:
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
        alike = [c for c in rivals if c.span_types & label.span_types or c is free[-1]]
        rivals = [] if named else alike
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
        if not any(c.index > own.index and (c.is_blank or annotates(c, own)) for own in spans)
    ]
    if len(kept) > 2 and kept[-1].key in names.NOTES and len(kept[-1].counts) == 1:
        kept.pop()
    last = kept[-1]
    flaw = _flaw(kept[-1], kept[:-1])
    if spans and not last.span_types:
        is_unfit = flaw or last.holds_attributes or last.key in names.WORD or len(last.counts) == 1
        if is_unfit or spans[0] is free[0]:  # No word is such a tag.
            return spans[-1], len(spans) == 1
        if last.key not in names.TAG and not last.is_numeric:
            return last, False
    attributes = list(takewhile(lambda column: column.holds_attributes, reversed(kept)))
    if 1 < len(attributes) < len(kept) - 1 and not _flaw(
        before := kept[-1 - len(attributes)], kept
    ):
        return before, False
    fit = [c for c in kept[:-1] if not _flaw(c, kept) and len(c.counts) > 1]
    named = [column for column in fit if column.key in names.TAG]
    texts = [c for c in fit if not c.is_numeric and c.key not in names.WORD and not c.is_wordlike]
    is_odd = bool(last.name) and last.key not in names.TAG  # such as "remarks"
    if len(named) == 1 and is_odd and (flaw or last.is_numeric or len(last.counts) == 1):
        return named[0], True
    if len(texts) == 1 and last.key not in names.TAG and _outlasts(texts[0], last):
        return texts[0], last.has_fractions
    if not flaw:
        rivals = texts if last.is_numeric else [c for c in named if "pos" not in c.key]
        return last, not ((is_odd or last.has_fractions) and rivals and not last.span_types)
    if len(texts) == 1 and len(texts[0].counts) <= len(grid.rows) / 2 and not last.is_blank:
        return texts[0], False
    raise _refusal(grid, last, flaw, free)


def _outlasts(text: Column, numbers: Column) -> bool:
    """Tell whether a text stays for many rows, as a state does, beside a reading that moves."""
    is_reading = numbers.has_fractions or (numbers.is_numeric and len(numbers.counts) > 20)
    return is_reading and 3 * text.n_changes < numbers.n_changes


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
        return "holds whole lists, and no other column has as many items"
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
