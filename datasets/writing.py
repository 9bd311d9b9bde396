"""A file's positions with their predicted labels, in the form that the next tool reads."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count, groupby
from typing import Any, NamedTuple

from ssvm.datasets.catalogue import CONVERSIONS, FORMATS, function_named
from ssvm.datasets.corpus import Corpus
from ssvm.datasets.detection.header import split_row
from ssvm.datasets.formats.arff import quoted
from ssvm.datasets.formats.conll import DECLARATION, DOCUMENT_START
from ssvm.datasets.formats.records import is_json_array, json_records
from ssvm.datasets.grids.cells import as_text_cell
from ssvm.datasets.grids.grid import BLANKS, Row, split_at_blanks
from ssvm.datasets.items import LIST, join_items
from ssvm.datasets.joined import split_labels

_UPOS = re.compile("ADJ|ADP|ADV|AUX|[CS]CONJ|DET|INTJ|NOUN|NUM|PART|PRON|PROPN|PUNCT|SYM|VERB|X")
_UPOS_AND_FEATS = re.compile(rf"({_UPOS.pattern})(\|_|(\|[^|=\s]+=[^|=\s]+)*)")


class Added(NamedTuple):
    """The new columns by name, with the predicted labels first."""

    columns: dict[str, Sequence[Any]]
    classes: set[str]
    n_labels: int = 1  # the columns that the predicted labels take

    def rows(self) -> list[list[str]]:
        return [list(map(str, row)) for row in zip(*self.columns.values(), strict=True)]


def output_lines(
    corpus: Corpus, predicted: list[str], classes: set[str], form: str, further: dict[str, Any]
) -> Iterable[str]:
    """Return the lines in one of the forms, or for "same" in the input's own."""
    if not corpus.lines:
        return []
    format = corpus.layout.format
    added = Added({"prediction": predicted} | further, classes)
    if form not in ("same", format):
        return function_named(CONVERSIONS[form])(corpus, added)
    if len(titles := corpus.label_titles) > 1:
        names = (f"prediction_{title}" for title in titles)
        parts = dict(zip(names, split_labels(predicted, len(titles)), strict=True))
        added = Added(parts | further, classes, len(titles))
    return function_named(FORMATS[format].writer)(*_folded(corpus, added))


def _folded(corpus: Corpus, added: Added) -> tuple[Corpus, Added]:
    """Return the file's own rows, if they were unfolded, with a cell of each new column."""
    grid = corpus.grid
    if not (grid and grid.source and corpus.roles):
        return corpus, added
    source = grid.source
    layout = replace(corpus.layout, width=len(source.columns))
    whole = replace(corpus, grid=source, lines=source.lines, layout=layout)
    if not grid.units:
        return whole, added
    unit = grid.units.get((corpus.roles.label or corpus.roles.features[0]).title, LIST)
    firsts = [corpus.lines[start] for start in corpus.starts]
    columns: dict[str, Sequence[Any]] = {}
    for name, values in added.columns.items():
        by_line = dict(zip(firsts, corpus.split(_typed(values)), strict=True))
        columns[name] = [join_items(by_line.get(line, []), unit) for line in source.lines]
    return whole, added._replace(columns=columns)


def appended(corpus: Corpus, added: Added) -> Iterator[str]:
    """Yield every line. Those that are positions gain their cells."""
    cells: dict[int | None, list[str]] = dict(zip(corpus.lines, added.rows(), strict=True))
    cells[corpus.grid.header_line if corpus.grid else None] = list(added.columns)
    width = corpus.layout.width or 0
    for index, line in enumerate(corpus.text.lines):
        separator = "\t" if "\t" in line or corpus.layout.format == "crfsuite" else " "
        if index in cells:
            whole = line.count("\t") == width - 1 > line.rstrip(BLANKS).count("\t")
            yield separator.join([line if whole else line.rstrip(BLANKS), *cells[index]])
        elif "O" in added.classes and line.startswith(DOCUMENT_START):
            # conlleval wants the same number of columns on every line that is not blank.
            n_missing = max(width - len(split_at_blanks(line)), 0)
            yield line.rstrip(BLANKS) + f"{separator}O" * (n_missing + len(added.columns))
        else:
            yield line if line.strip(BLANKS) else ""


def same_table(corpus: Corpus, added: Added) -> Iterator[str]:
    """Keep each line as it is, unless it is short or holds what a spreadsheet would run."""
    grid = corpus.grid
    assert grid
    lines = grid.text.lines
    separator = grid.separator or ","
    rows = dict(zip(grid.lines, zip(grid.rows, added.rows(), strict=True), strict=True))
    continued = {k - back for k, (row, _) in rows.items() for back in _earlier_lines(row)}
    for index, line in enumerate(lines):
        if index in rows:
            row, cells = rows[index]
            written = split_row(line, separator, len(row))
            whole = len(written) == len(row) and written[-1][-1:] == row[-1][-1:]
            if whole and all(as_text_cell(c) == c and "\n" not in c for c in row):
                yield line + _csv_line(["", *cells], separator)
            else:
                yield _csv_line([*row, *cells], separator)
        elif grid.header_line is not None and line == lines[grid.header_line]:
            yield separator.join([line, *added.columns])
        elif index not in continued:
            yield line if line.strip(BLANKS) else ""


def as_table(corpus: Corpus, added: Added) -> Iterator[str]:
    """Yield a table that is no text as CSV, with all its columns."""
    assert corpus.grid
    yield _csv_line([*(corpus.grid.names or ()), *added.columns])
    for row, cells in zip(corpus.grid.rows, added.rows(), strict=True):
        yield _csv_line([*row, *cells])


def same_arff(corpus: Corpus, added: Added) -> Iterator[str]:
    """Yield each line, and declare the new attributes."""
    assert corpus.grid
    cells = dict(zip(corpus.lines, added.rows(), strict=True))
    for index, line in enumerate(corpus.text.lines):
        if index == corpus.grid.header_line:
            for name, values in added.columns.items():
                yield f"@attribute {name} {'string' if isinstance(values[0], str) else 'numeric'}"
        yield ",".join([line.rstrip(BLANKS), *map(quoted, cells.get(index, ()))])


def _earlier_lines(row: Row) -> range:
    return range(1, 1 + "".join(row).count("\n"))


def _csv_line(cells: Iterable[str], separator: str = ",") -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=separator, lineterminator="\n").writerow(map(as_text_cell, cells))
    return line.getvalue()[:-1]


def same_conllu(corpus: Corpus, added: Added) -> Iterator[str]:
    """Put the prediction into the label's column and the rest into MISC, or else into new ones."""
    assert corpus.grid
    names = list(corpus.grid.names or ())
    labels = corpus.layout.labels
    has_misc = "MISC" in names and names.index("MISC") not in labels
    last_new = added.n_labels if has_misc else None
    new = [name.upper() for name in added.columns][len(labels) : last_new]
    rows = dict(zip(corpus.lines, zip(corpus.grid.rows, added.rows(), strict=True), strict=True))
    if new:
        yield f"# global.columns = {' '.join(names + new)}"
    for index, line in enumerate(corpus.text.lines):
        if index in rows:
            (*cells,), own = rows[index]
            for column, cell in zip(labels, own, strict=False):
                cells[column] = cell
            if has_misc:
                cells[names.index("MISC")] = _misc(cells[names.index("MISC")], added, own)
            yield "\t".join(cells + own[len(labels) : last_new])
        elif not line.strip(BLANKS) or line.lstrip(BLANKS)[0] != "#":
            yield line.strip(BLANKS) + "\t_" * len(new) * bool(line.strip(BLANKS))
        elif not (new and DECLARATION.match(line)):
            yield line
    if corpus.text.lines[-1].strip(BLANKS):
        yield ""


def _misc(cell: str, added: Added, own: list[str]) -> str:
    notes = [f"{name.title()}={value}" for name, value in zip(added.columns, own, strict=True)]
    escaped = [note.replace("|", r"\p") for note in notes[added.n_labels :]]  # as in SpacesAfter
    return "|".join([cell] * (cell != "_") + escaped) or "_"


def same_jsonl(corpus: Corpus, added: Added) -> list[str]:
    """Return each object with the new lists in it."""
    empty: dict[str, Any] = {name: [] for name in added.columns}
    firsts = map(corpus.lines.__getitem__, corpus.starts)
    records = dict(zip(firsts, _records(corpus, added.columns), strict=True))
    lines = [
        json.dumps(record | records.get(index, empty), ensure_ascii=False)
        for index, record in json_records(corpus.text)
    ]
    if is_json_array(corpus.text):
        return ["[", *(f"{line}," for line in lines[:-1]), lines[-1], "]"]
    return lines


def _records(corpus: Corpus, columns: dict[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    """Yield the part of the columns that belongs to each sequence."""
    typed = (own if name == "tokens" else _typed(own) for name, own in columns.items())
    for values in zip(*map(corpus.split, typed), strict=True):
        yield dict(zip(columns, values, strict=True))


def _typed(labels: Sequence[Any]) -> Sequence[Any]:
    """Turn labels that are all integers back into such, for JSON."""
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", str(label)) for label in set(labels))
    return list(map(int, labels)) if whole else labels


def same_slash(corpus: Corpus, added: Added) -> Iterator[str]:
    """Yield each line with the new tags after its words."""
    mark = (corpus.grid and corpus.grid.separator) or "/"
    tokens = (mark.join(chain(*row)) for row in zip(_cells(corpus), added.rows(), strict=True))
    by_line = groupby(zip(corpus.lines, tokens, strict=True), key=lambda pair: pair[0])
    filled = {index: " ".join(token for _, token in own) for index, own in by_line}
    return (filled.get(index, "") for index in range(len(corpus.text.lines)))


def _cells(corpus: Corpus) -> list[Row]:
    """Return the features as they were written. A format without columns has a placeholder."""
    if not corpus.roles:
        return [("_",)] * len(corpus.lines)
    return list(zip(*(column.cells for column in corpus.roles.features), strict=True))


def _gold(corpus: Corpus) -> list[Sequence[str]]:
    return [corpus.labels] if any(corpus.labels) else []


def as_conlleval(corpus: Corpus, added: Added) -> Iterator[str]:
    """Yield the columns that conlleval reads, with the true and the predicted label last."""
    predicted, *further = added.columns.values()
    rows = zip(_cells(corpus), zip(*further, *_gold(corpus), predicted, strict=True), strict=True)
    lines = [" ".join(re.sub(r"\s", "_", str(c)) or "_" for c in chain(*row)) for row in rows]
    return chain.from_iterable([*sequence, ""] for sequence in corpus.split(lines))


def as_conllu(corpus: Corpus, added: Added) -> Iterator[str]:
    """Yield CoNLL-U. Tags other than UPOS, or UPOS with its FEATS, go into XPOS."""
    is_universal = all(map(_UPOS_AND_FEATS.fullmatch, added.classes))
    words = [re.sub(r"\s+", " ", cells[0]).strip() or "_" for cells in _cells(corpus)]
    for number, own, rows in zip(count(1), corpus.split(words), corpus.split(added.rows())):
        yield from (f"# sent_id = {number}", f"# text = {' '.join(own)}")
        for word_id, word, row in zip(count(1), own, rows):
            cells = [str(word_id), word, *"_______", _misc("_", added, row)]
            if is_universal:
                cells[3], _, features = row[0].partition("|")
                cells[5] = features or "_"
            else:
                cells[4] = re.sub(r"\s", "_", row[0])
            yield "\t".join(cells)
        yield ""


def as_jsonl(corpus: Corpus, added: Added) -> Iterator[str]:
    """Return an object for each sequence."""
    lists: dict[str, Sequence[Any]] = {}
    if corpus.roles and not corpus.roles.numeric[0]:
        lists["tokens"] = corpus.roles.features[0].cells
    if _gold(corpus):
        lists["labels"] = corpus.labels
    return (json.dumps(own, ensure_ascii=False) for own in _records(corpus, lists | added.columns))


def as_csv(corpus: Corpus, added: Added) -> Iterator[str]:
    """Yield a header, and a row for each position."""
    features = corpus.roles.features if corpus.roles else []
    names = [column.name or f"column{column.index}" for column in features]
    yield _csv_line(["sequence", *names, *["label"] * len(_gold(corpus)), *added.columns])
    columns = *(c.cells for c in features), *_gold(corpus), *added.columns.values()
    for number, sequence in enumerate(corpus.split(list(zip(*columns, strict=True))), 1):
        yield from (_csv_line(map(str, [number, *row])) for row in sequence)
