"""The data that `ssvm-train` works on: the bundled OCR words, or the user's files."""

import argparse
import dataclasses
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ssvm import PositionError
from ssvm.cli.flags import reading_choices
from ssvm.datasets import Choices, Layout, load_ocr, read_corpus, read_text, summarise
from ssvm.features import KernelFeatures, TextFeatures, parse

_INTEGER = re.compile(r"-?[0-9]{1,18}")


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """Training data, perhaps test data, and how to make features of both."""

    title: str
    description: list[str]
    X: list[Any]
    y: Any  # None if X lists partitions for a cluster to read
    test: tuple[list[Any], list[Any]] | None
    layout: Layout
    features: Any = None
    places: Sequence[tuple[str, Any]] = ()  # each training file, and its positions' lines
    dev: tuple[list[Any], list[Any]] | None = None

    def linked(self, flag: str | None) -> list[Any] | None:
        """Return `transition_features` for columns that are given by their names or numbers."""
        if flag and self.features:
            raise ValueError("for columns of text, use B templates, not --transition-features")
        if flag is None or self.features:
            return None
        names = [name.strip() for name in flag.split(",")]
        layout = self.layout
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
    templates = None
    if args.template:
        lines = read_text(args.template, args.encoding).lines
        templates = [template.line for template in parse(lines, str(args.template))]
    choices = dataclasses.replace(
        reading_choices(args), keeps_columns=bool(templates), unknown_label=args.unknown_label
    )
    y: Any = None
    if client:
        parts = []
        first, X = _partitions(args, choices, client)
    else:
        first = _read(args.file, choices, _training_file_of(start))
        parts = [first, *(_read(path, choices, first) for path in args.files[1:])]
        X = [x for part in parts for x in part.X]
        y = [labels for part in parts for labels in part.y]
        y = _typed_like(start, y)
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
    """Return the labels as integers, if there is a model that has such."""
    if not svm or svm.classes_.dtype.kind == "U":
        return y
    return [[int(label) if _INTEGER.fullmatch(label) else label for label in own] for own in y]


class _File(NamedTuple):
    """What training needs of a file. Its text and its other columns can go."""

    X: list[Any]
    y: list[list[str]]
    lines: Any
    layout: Layout
    labels: set[str]
    description: list[str]
    place: str = ""  # what stands before a line's number in a message


def _read(path: Any, choices: Choices, like: _File | None = None) -> _File:
    corpus = read_corpus(path, choices, *(like.layout, like.labels) if like else ())
    X = corpus.split(corpus.positions)
    y = corpus.split(corpus.labels)
    lines = np.array(corpus.lines, np.int32)
    place = f"{path}, {corpus.text.place}"
    return _File(X, y, lines, corpus.layout, set(corpus.labels), summarise(corpus), place)


def _training_file_of(svm: Any) -> _File | None:
    """Return what a model remembers of the file that it was trained on."""
    if not (svm and svm.file_layout_):
        return None
    return _File(
        [], [], None, Layout.from_stored(svm.file_layout_), set(map(str, svm.classes_)), []
    )


def _partitions(args: argparse.Namespace, choices: Choices, client: Any) -> tuple[_File, list[Any]]:
    """Have a worker look at the first file. Return that, and tasks that read all files like it."""
    from dask import delayed

    paths = [path.resolve() if args.workers else path for path in args.files]
    first = client.submit(_survey, paths[0], choices, pure=False).result()
    return first, [delayed(partial(_examples_of, path, choices, first))() for path in paths]


def _survey(path: Any, choices: Choices) -> _File:
    return _read(path, choices)._replace(X=[], y=[], lines=None)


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
