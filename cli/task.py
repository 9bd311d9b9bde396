"""The data that `ssvm-train` works on: the OCR words, or files of sequences or of spans."""

import argparse
import dataclasses
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ssvm import PositionError, SpanTagger
from ssvm.cli.flags import ONLY_FOR_SEQUENCES, flag_of, reading_choices
from ssvm.datasets import (
    Choices,
    Content,
    Layout,
    Source,
    corpus_of,
    load_ocr,
    open_source,
    read_text,
    spans_of,
    summarise,
)
from ssvm.features import KernelFeatures, TextFeatures, parse

_INTEGER = re.compile(r"-?[0-9]{1,18}")
_SHOWN_LABELS = 8
_SEQUENCES = (Content.SEQUENCES,)
_SEQUENCES_FIRST = (Content.SEQUENCES, Content.DOCUMENTS)
_SPANS_FIRST = (Content.DOCUMENTS, Content.SEQUENCES)


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """Training data, perhaps test data, and how to make features of both."""

    title: str
    description: list[str]
    X: list[Any]
    y: Any  # None if X lists partitions for a cluster to read
    test: tuple[list[Any], list[Any]] | None
    layout: Layout | None  # None if X is raw texts, and y their spans
    features: Any = None
    places: Sequence[tuple[str, Any]] = ()  # each training file, and its positions' lines
    dev: tuple[list[Any], list[Any]] | None = None

    @property
    def has_spans(self) -> bool:
        """Whether the task is for a `SpanTagger`."""
        return self.layout is None

    def linked(self, flag: str | None) -> list[Any] | None:
        """Return `transition_features` for columns that are given by their names or numbers."""
        if flag and self.features:
            raise ValueError("for columns of text, use B templates, not --transition-features")
        if flag is None or self.features:
            return None
        names = [name.strip() for name in flag.split(",")]
        layout = self.layout
        assert layout
        if not layout.width:
            return [int(n) if n.isdigit() and layout.format == "letter" else n for n in names]
        places = {str(column): k for k, column in enumerate(layout.features)}
        if layout.names:
            places |= {layout.names[column]: k for k, column in enumerate(layout.features)}
        return [places.get(name, name) for name in names]


def load_task(args: argparse.Namespace, client: Any, start: Any) -> Task:
    """Read all input, so that any error in it shows before training starts.

    Given a model to `start` from, the files are read as its own was.
    """
    task = _files(args, client, start) if args.file else _ocr(args)
    if not args.kernel_components:
        return task
    if not isinstance(task.X[0], np.ndarray):
        raise ValueError(f"kernel features need a table of numbers, which {args.file} is not")
    kernel = KernelFeatures(
        args.kernel_components, args.kernel_gamma, args.kernel_scale or 1, args.seed % 2**32
    )
    return dataclasses.replace(task, features=kernel)


def _ocr(args: argparse.Namespace) -> Task:
    split = args.split or "large"
    fold = args.fold or 0
    X, y = load_ocr("train", split, fold, return_X_y=True)
    test = load_ocr("test", split, fold, return_X_y=True)
    title = f"OCR, {split} split, fold {fold}"
    return Task(title, [f"{title}: training on {len(X):,} words"], X, y, test, Layout("letter"))


def _files(args: argparse.Namespace, client: Any, start: Any) -> Task:
    """Read the files as spans if the model, the flags or the first file ask for that."""
    templates = None
    if args.template:
        lines = read_text(args.template, args.encoding).lines
        templates = [template.line for template in parse(lines, str(args.template))]
    choices = dataclasses.replace(
        reading_choices(args), keeps_columns=bool(templates), unknown_label=args.unknown_label
    )
    wants_spans = isinstance(start, SpanTagger) or bool(
        args.tokenizer or args.at_most_once or args.word_list
    )
    if client and not wants_spans and (surveyed := _partitions(args, choices, client)):
        return _sequences(args, choices, templates, None, *surveyed)
    like = None if wants_spans else _training_file_of(start)
    wanted = _SPANS_FIRST if wants_spans else _SEQUENCES_FIRST
    source = open_source(args.file, choices, wanted, like.layout if like else None)
    if wants_spans or source.content is Content.DOCUMENTS:
        if start and not isinstance(start, SpanTagger):
            raise ValueError(f"{args.init} is a model of sequences, and cannot learn from spans")
        return _spans(args, source, templates)
    first = _parsed(source, choices, like)
    return _sequences(args, choices, templates, start, first, None)


def _spans(args: argparse.Namespace, first: Source, templates: list[str] | None) -> Task:
    for name, default in ONLY_FOR_SEQUENCES.items():
        if getattr(args, name) != default:
            raise ValueError(f"{flag_of(name)} is for files of sequences, not texts with spans")
    choices = reading_choices(args)

    def read(path: Any) -> tuple[list[str], list[Any]]:
        return spans_of(open_source(path, choices, _SPANS_FIRST), choices)

    parts = [spans_of(first, choices), *map(read, args.files[1:])]
    return Task(
        title=args.file.name,
        description=[
            _count_spans(path, part[1]) for path, part in zip(args.files, parts, strict=True)
        ],
        X=[text for texts, _ in parts for text in texts],
        y=[of_text for _, spans in parts for of_text in spans],
        test=read(args.test) if args.test else None,
        layout=None,
        features=None if templates is None else TextFeatures(templates),
    )


def _count_spans(path: Any, spans: list[Any]) -> str:
    counts = Counter(span.label for of_text in spans for span in of_text)
    shown = [f"{label} ({count:,})" for label, count in counts.most_common(_SHOWN_LABELS)]
    labels = ", ".join(shown + ["and more"] * (len(counts) > _SHOWN_LABELS)) or "none"
    return f"{path}: {len(spans):,} texts with {counts.total():,} spans: {labels}"


def _sequences(
    args: argparse.Namespace,
    choices: Choices,
    templates: list[str] | None,
    start: Any,
    first: "_File",
    partitions: list[Any] | None,
) -> Task:
    """Read the other files like the first, unless they are `partitions` for a cluster to read."""
    parts = []
    X = partitions
    y = None
    if X is None:
        parts = [first, *(_read(path, choices, first) for path in args.files[1:])]
        X = [x for part in parts for x in part.X]
        y = _typed_like(start, [labels for part in parts for labels in part.y])
    test = _examples_of(args.test, choices, first) if args.test else None
    dev = None
    if args.dev:
        X_dev, y_dev = _examples_of(args.dev, choices, first)
        dev = X_dev, _typed_like(start, y_dev)

    if templates and not first.layout.has_text:
        raise ValueError(f"--template needs columns of text, and {args.file} has none")
    features = TextFeatures(templates) if first.layout.has_text else None
    description = first.description + [part.description[0] for part in parts[1:]]
    places = [(part.place, part.lines) for part in parts]
    return Task(args.file.name, description, X, y, test, first.layout, features, places, dev)


def _typed_like(svm: Any, y: list[list[str]]) -> list[list[Any]]:
    """Return the labels as integers, if there is a model whose labels are integers."""
    if not svm or svm.classes_.dtype.kind == "U":
        return y
    return [[int(label) if _INTEGER.fullmatch(label) else label for label in row] for row in y]


class _File(NamedTuple):
    """What training needs of a file. Its text and its other columns can go."""

    X: list[Any]
    y: list[list[str]]
    lines: Any
    layout: Layout
    labels: set[str]
    description: list[str]
    place: str = ""  # what stands before a line's number in a message


def _read(path: Any, choices: Choices, like: _File) -> _File:
    return _parsed(open_source(path, choices, _SEQUENCES, like.layout), choices, like)


def _parsed(source: Source, choices: Choices, like: _File | None) -> _File:
    corpus = corpus_of(source.text, choices, *(like.layout, like.labels) if like else ())
    X = corpus.split(corpus.positions)
    y = corpus.split(corpus.labels)
    lines = np.array(corpus.lines, np.int32)
    place = f"{source.place}, {corpus.text.place}"
    return _File(X, y, lines, corpus.layout, set(corpus.labels), summarise(corpus), place)


def _training_file_of(svm: Any) -> _File | None:
    """Return what a model remembers of the file that it was trained on."""
    if not (svm and svm.file_layout_):
        return None
    return _File(
        [], [], None, Layout.from_stored(svm.file_layout_), set(map(str, svm.classes_)), []
    )


def _partitions(
    args: argparse.Namespace, choices: Choices, client: Any
) -> tuple[_File, list[Any]] | None:
    """Have a worker look at the first file. Return that, and tasks that read all files like it.

    Return None if it holds spans.
    """
    from dask import delayed

    paths = [path.resolve() if args.workers else path for path in args.files]
    first = client.submit(_survey, paths[0], choices, pure=False).result()
    if first is None:
        return None
    return first, [delayed(partial(_examples_of, path, choices, first))() for path in paths]


def _survey(path: Any, choices: Choices) -> _File | None:
    source = open_source(path, choices, _SEQUENCES_FIRST)
    if source.content is Content.DOCUMENTS:
        return None
    return _parsed(source, choices, None)._replace(X=[], y=[], lines=None)


def _examples_of(path: Any, choices: Choices, like: _File) -> tuple[Any, Any]:
    return _read(path, choices, like)[:2]


@contextmanager
def errors_by_line(task: Task) -> Iterator[None]:
    """Restate an error about a position of the training data as one about a line of its file."""
    try:
        yield
    except PositionError as error:
        row = sum(map(len, task.y[: error.sequence])) + error.position if task.places else 0
        for place, lines in task.places:
            if row < len(lines):
                raise ValueError(f"{place} {lines[row] + 1}{error.detail}") from None
            row -= len(lines)
        raise
