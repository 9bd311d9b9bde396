"""WebAnno TSV 3, which INCEpTION writes too. Each sentence is a text.

A row has a token's id, its offsets in UTF-16 units from the start of the document, the token, and
then a cell for each feature of each layer. A span of several tokens has a number, as in `ORG[1]`.
"""

import re
from collections.abc import Iterator
from itertools import groupby

from ssvm.datasets.annotated.documents import UTF16, Annotated, Document, Mark, resolved
from ssvm.datasets.layout import Reference
from ssvm.datasets.text import Text

_ROW = re.compile(r"\d+-\d+(?:\.\d+)?\t(\d{1,18})-(\d{1,18})\t.*")
_ANNOTATION = re.compile(r"((?:\\.|[^\\|\[])*)(?:\[(\d+)\])?(?:\||$)")
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r"}
_GRAMMAR = ("POS", "Lemma", "MorphologicalFeatures", "SurfaceForm", "Stem")
_FIRST_CELL = 3


def is_webanno(text: Text) -> bool:
    """Tell by the first line."""
    return bool(text.lines) and text.lines[0].startswith("#FORMAT=WebAnno TSV 3")


def read_webanno(text: Text, label_column: Reference | None) -> Annotated:
    """Read the spans of one layer, labelled by one of its features."""
    column, layer = _label_column(text, label_column)
    documents = []
    earlier: set[str] = set()
    for lines in _sentences(text):
        written = [text.lines[k][len("#Text=") :] for k in lines if text.lines[k].startswith("#")]
        sentence = _unescaped("\n".join(written))
        spans = _spans(text, lines[len(written) :], column, sentence)
        marks = []
        for key, (start, end, label, index) in spans.items():
            if key in earlier:
                raise text.error(index, f"the span {label}[{key}] runs on from an earlier sentence")
            marks.append(Mark((start, end, label or layer), None, f"{text.name}, line {index + 1}"))
        earlier |= spans.keys()
        documents.append(Document(sentence, marks, f"{text.name}, line {lines[0] + 1}"))
    return resolved(documents, (UTF16,))


def _label_column(text: Text, chosen: Reference | None) -> tuple[int, str]:
    """Return the cell that holds the labels, and the name of its layer."""
    columns = []  # those of layers of spans, which come first
    for line in text.lines:
        if line.startswith("#T_SP="):
            layer, *features = line.strip().removesuffix("|").split("|")
            columns += [(layer.rpartition(".")[2], feature) for feature in features or [""]]
    names = [f"{layer}.{feature}".removesuffix(".") for layer, feature in columns]
    if chosen is not None:
        found = [
            k
            for k, own in enumerate(columns)
            if str(chosen) in (names[k], *own, str(k + _FIRST_CELL))
        ]
    else:
        found = [k for k, (layer, _) in enumerate(columns) if layer not in _GRAMMAR]
        found = [k for k in found if columns[k][1] != "identifier"]
    if not columns:
        raise text.error(None, "the file has no layer of spans")
    if len(found) != 1:
        raise text.error(None, f"name the labels with --label-column, as one of {', '.join(names)}")
    return _FIRST_CELL + found[0], columns[found[0]][0]


def _sentences(text: Text) -> Iterator[list[int]]:
    """Yield the lines of each sentence's text, and then of its rows."""
    lines = text.lines
    kept = [k for k, own in enumerate(lines) if own.strip() and not re.match("#(?!Text=)", own)]
    sentence: list[int] = []
    for is_text, group in groupby(kept, key=lambda k: lines[k].startswith("#")):
        indices = list(group)
        if is_text:
            sentence = indices
        elif sentence:
            yield sentence + indices
            sentence = []
        else:
            raise text.error(indices[0], "a sentence must begin with #Text=")
    if sentence:
        raise text.error(sentence[0], "the sentence has no tokens; is the file cut short?")


def _spans(
    text: Text, rows: list[int], column: int, sentence: str
) -> dict[str, tuple[int, int, str, int]]:
    """Return the start, the end, the label and the first line of each span, by a key."""
    spans: dict[str, tuple[int, int, str, int]] = {}
    units = sentence.encode("utf-16-le", "surrogatepass")
    origin = None
    for index in rows:
        cells = text.lines[index].split("\t")
        if not (match := _ROW.fullmatch(text.lines[index])) or len(cells) <= column:
            form = f"an id, offsets, a token and at least {column - 2} cells, with tabs between"
            raise text.error(index, f"a row has {form}; got {text.lines[index][:60]!r}")
        if origin is None:
            origin = int(match[1]) - (len(sentence) - len(sentence.lstrip()))
        start = int(match[1]) - origin
        end = int(match[2]) - origin
        covered = units[max(2 * start, 0) : 2 * end].decode("utf-16-le", "replace")
        if covered != _unescaped(cells[2]):
            cause = f"the offsets cover {covered[:60]!r}, but the token is {cells[2][:60]!r}"
            raise text.error(index, cause)
        annotations = [own for own in _ANNOTATION.findall(cells[column]) if own[0] not in ("", "_")]
        for k, (label, number) in enumerate(annotations):
            key = number or f"{index}.{k}"
            first = spans.get(key, (start, end, "" if label == "*" else _unescaped(label), index))
            spans[key] = min(start, first[0]), max(end, first[1]), first[2], first[3]
    return spans


def _unescaped(written: str) -> str:
    return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), written)
