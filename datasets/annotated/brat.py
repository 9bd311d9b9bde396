"""brat's standoff format: a text in NAME.txt, and its annotations in NAME.ann."""

import re
from pathlib import Path

from ssvm.datasets.annotated.documents import (
    CODE_POINTS,
    UTF16,
    Annotated,
    Document,
    Mark,
    resolved,
    warn_of,
)
from ssvm.datasets.text import FormatError, read_exactly, read_text

_SPAN = re.compile(r"T\S*\t(\S+) (\d{1,18} \d{1,18}(?:;\d{1,18} \d{1,18})*)(?:\t(.*))?")
_OTHER = re.compile(r"[REAMN#*]\S*\t.*|\s*")  # relations, events, attributes, references and notes


def is_brat(path: Path) -> bool:
    """Tell whether a path is a folder, or either file of a pair."""
    is_text = path.suffix == ".txt" and path.with_suffix(".ann").is_file()
    return path.is_dir() or path.suffix == ".ann" or is_text


def read_brat(path: Path, encoding: str | None) -> Annotated:
    """Read a pair, or all pairs in a folder and below it, in the order of their names."""
    paths = [path.with_suffix(".ann")]
    if path.is_dir():
        paths = sorted(own for own in path.rglob("*.ann") if not own.name.startswith("."))
    if not paths:
        raise FormatError(f"{path}: a folder is read as brat's, but this one has no .ann file")
    split: list[str] = []
    documents = [_document(own, encoding, split) for own in paths]
    warn_of(str(path), split, "spans have gaps, and are read as one span for each part")
    return resolved(documents, (CODE_POINTS, UTF16))


def _document(path: Path, encoding: str | None, split: list[str]) -> Document:
    annotations = read_text(path, encoding)
    if not path.with_suffix(".txt").is_file():
        raise annotations.error(
            None, f"its text, {path.with_suffix('.txt').name}, is not beside it"
        )
    text = read_exactly(path.with_suffix(".txt"), encoding)
    marks = []
    for index, line in enumerate(annotations.lines):
        place = f"{path}, line {index + 1}"
        if not (match := _SPAN.fullmatch(line)):
            if not _OTHER.fullmatch(line):
                form = "an id, a tab, a label with two offsets, a tab and the text"
                raise annotations.error(index, f"a span is {form}; got {line[:60]!r}")
            continue
        parts = [list(map(int, part.split())) for part in match[2].split(";")]
        split += [place] * (len(parts) > 1)
        done = 0  # The copy has the parts' texts, with a space between them.
        for start, end in parts:
            copy = match[3] if len(parts) == 1 else match[3] and match[3][done : done + end - start]
            marks.append(Mark((start, end, match[1]), copy, place))
            done += end - start + 1
    return Document(text, marks, str(path))
