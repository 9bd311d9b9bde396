"""A file's positions with their predicted labels, in the form that the next tool reads."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count, groupby

from ssvm.datasets.cells import as_text_cell
from ssvm.datasets.conll import DECLARATION, DOCUMENT_START
from ssvm.datasets.corpus import Corpus
from ssvm.datasets.grid import BLANKS, Grid, Row, split_at_blanks
from ssvm.datasets.header import split_row
from ssvm.datasets.lines import json_records

PREDICTION = "prediction"
_UPOS = re.compile("ADJ|ADP|ADV|AUX|[CS]CONJ|DET|INTJ|NOUN|NUM|PART|PRON|PROPN|PUNCT|SYM|VERB|X")


def output_lines(
    corpus: Corpus, predicted: list[str], classes: set[str], form: str
) -> Iterable[str]:
    """Return the lines in one of the forms, or for "same" in the input's own."""
    grid, format = corpus.grid, corpus.layout.format
    if not corpus.lines:
        return []
    if form not in ("same", format):
        return _CONVERSIONS[form](corpus, predicted, classes)
    if grid and grid.is_table:
        return _same_table(grid, predicted)
    if format == "conllu":
        return _same_conllu(corpus, predicted)
    if format == "jsonl":
        return _same_jsonl(corpus, predicted)
    if grid and format == "slash":
        return _same_slash(corpus, grid.separator or "/", predicted)
    return _appended(corpus, predicted, "O" in classes)


def _appended(corpus: Corpus, predicted: list[str], has_outside: bool) -> Iterator[str]:
    """Yield every line. Those that are positions gain their label."""
    labels: dict[int | None, str] = dict(zip(corpus.lines, predicted, strict=True))
    labels[corpus.grid.header_line if corpus.grid else None] = PREDICTION
    width = corpus.layout.width or 0
    for index, line in enumerate(corpus.text.lines):
        separator = "\t" if "\t" in line or corpus.layout.format == "crfsuite" else " "
        if index in labels:
            whole = line.count("\t") == width - 1 > line.rstrip(BLANKS).count("\t")
            yield (line if whole else line.rstrip(BLANKS)) + separator + labels[index]
        elif has_outside and line.startswith(DOCUMENT_START):
            # conlleval wants the same number of columns on every line that is not blank.
            n_missing = max(width - len(split_at_blanks(line)), 0)
            yield line.rstrip(BLANKS) + f"{separator}O" * (n_missing + 1)
        else:
            yield line if line.strip(BLANKS) else ""


def _same_table(grid: Grid, predicted: list[str]) -> Iterator[str]:
    """Keep each line as it is, unless it is short or holds what a spreadsheet would run."""
    lines, separator = grid.text.lines, grid.separator or ","
    rows = dict(zip(grid.lines, zip(grid.rows, predicted, strict=True), strict=True))
    continued = {k - back for k, (row, _) in rows.items() for back in _earlier_lines(row)}
    for index, line in enumerate(lines):
        if index in rows:
            row, label = rows[index]
            whole = len(split_row(line, separator, len(row))) == len(row)
            if whole and all(as_text_cell(c) == c and "\n" not in c for c in row):
                yield line + _csv_line(["", label], separator)
            else:
                yield _csv_line([*row, label], separator)
        elif index not in continued:
            is_header = grid.header_line is not None and line == lines[grid.header_line]
            yield line + separator + PREDICTION if is_header else line if line.strip(BLANKS) else ""


def _earlier_lines(row: Row) -> range:
    return range(1, 1 + "".join(row).count("\n"))


def _csv_line(cells: Iterable[str], separator: str = ",") -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=separator, lineterminator="\n").writerow(map(as_text_cell, cells))
    return line.getvalue()[:-1]


def _same_conllu(corpus: Corpus, predicted: list[str]) -> Iterator[str]:
    """Put the prediction into the label's column, or into a new one if the file has none."""
    assert corpus.grid
    assert corpus.grid.names
    column, names = corpus.layout.label, corpus.grid.names
    rows = dict(zip(corpus.lines, zip(corpus.grid.rows, predicted, strict=True), strict=True))
    if column is None:
        yield f"# global.columns = {' '.join(names)} {PREDICTION.upper()}"
    for index, line in enumerate(corpus.text.lines):
        if index in rows:
            (*cells,), label = rows[index]
            cells[slice(len(cells), None) if column is None else slice(column, column + 1)] = [
                label
            ]
            yield "\t".join(cells)
        elif not line.strip(BLANKS) or line.lstrip(BLANKS)[0] != "#":
            yield line.strip(BLANKS) + "\t_" * (column is None and bool(line.strip(BLANKS)))
        elif column is not None or not DECLARATION.match(line):
            yield line
    if corpus.text.lines[-1].strip(BLANKS):
        yield ""


def _same_jsonl(corpus: Corpus, predicted: list[str]) -> Iterator[str]:
    labels = dict(
        zip(
            map(corpus.lines.__getitem__, corpus.starts),
            corpus.split(_typed(predicted)),
            strict=True,
        )
    )
    for index, record in json_records(corpus.text):
        yield json.dumps(record | {PREDICTION: labels.get(index, [])}, ensure_ascii=False)


def _typed(labels: Sequence[str]) -> Sequence[str | int]:
    """Labels that are all integers go back into JSON as such."""
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in set(labels))
    return list(map(int, labels)) if whole else labels


def _same_slash(corpus: Corpus, mark: str, predicted: list[str]) -> Iterator[str]:
    tokens = (
        mark.join([*cells, label]) for cells, label in zip(_cells(corpus), predicted, strict=True)
    )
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


def _as_conlleval(corpus: Corpus, predicted: list[str], classes: set[str]) -> Iterator[str]:
    rows = zip(_cells(corpus), zip(*_gold(corpus), predicted, strict=True), strict=True)
    lines = [" ".join(re.sub(r"\s", "_", cell) or "_" for cell in chain(*row)) for row in rows]
    return chain.from_iterable([*sequence, ""] for sequence in corpus.split(lines))


def _as_conllu(corpus: Corpus, predicted: list[str], classes: set[str]) -> Iterator[str]:
    """A tag set other than that of Universal Dependencies goes into XPOS."""
    column = 3 if all(map(_UPOS.fullmatch, classes)) else 4
    words = [re.sub(r"\s+", " ", cells[0]).strip() or "_" for cells in _cells(corpus)]
    for number, own, labels in zip(count(1), corpus.split(words), corpus.split(predicted)):
        yield from (f"# sent_id = {number}", f"# text = {' '.join(own)}")
        for word_id, word, label in zip(count(1), own, labels):
            cells = [str(word_id), word, *"________"]
            cells[column] = re.sub(r"\s", "_", label)
            yield "\t".join(cells)
        yield ""


def _as_jsonl(corpus: Corpus, predicted: list[str], classes: set[str]) -> Iterator[str]:
    lists: dict[str, Sequence[object]] = {}
    if corpus.roles and not corpus.roles.numeric[0]:
        lists["tokens"] = corpus.roles.features[0].cells
    lists |= {"labels": _typed(corpus.labels)} if _gold(corpus) else {}
    lists[PREDICTION] = _typed(predicted)
    for values in zip(*map(corpus.split, lists.values()), strict=True):
        yield json.dumps(dict(zip(lists, values, strict=True)), ensure_ascii=False)


def _as_csv(corpus: Corpus, predicted: list[str], classes: set[str]) -> Iterator[str]:
    features = corpus.roles.features if corpus.roles else []
    names = [column.name or f"column{column.index}" for column in features]
    yield _csv_line(["sequence", *names, *["label"] * len(_gold(corpus)), PREDICTION])
    rows = list(zip(*(c.cells for c in features), *_gold(corpus), predicted, strict=True))
    for number, sequence in enumerate(corpus.split(rows), 1):
        yield from (_csv_line([str(number), *row]) for row in sequence)


_CONVERSIONS: dict[str, Callable[[Corpus, list[str], set[str]], Iterator[str]]] = {
    "conlleval": _as_conlleval,
    "conllu": _as_conllu,
    "jsonl": _as_jsonl,
    "csv": _as_csv,
}
