"""The data that `ssvm-train` works on: the bundled OCR words, or the user's files."""

import argparse
import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ssvm import PositionError
from ssvm.datasets import load_ocr
from ssvm.datasets.corpus import Corpus, Layout
from ssvm.datasets.read import read_corpus
from ssvm.datasets.text import read_text
from ssvm.features import KernelFeatures, TextFeatures
from ssvm.features.templates import parse


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """Training data, perhaps test data, and how to make features of both."""

    title: str
    description: str
    X: list[Any]
    y: Any  # None if X lists partitions for a cluster to read
    test: tuple[list[Any], list[Any]] | None
    layout: Layout
    features: Any = None
    line_indices: Any = None  # of each training position


def load_task(args: argparse.Namespace, client: Any) -> Task:
    """Read all input, so that any error in it shows before training starts."""
    task = _files(args, client) if args.file else _ocr(args)
    if not args.kernel_components:
        return task
    if not isinstance(task.X[0], np.ndarray):
        raise ValueError(f"kernel features need a table of numbers, which {args.file} is not")
    kernel = KernelFeatures(
        args.kernel_components, args.kernel_gamma, args.kernel_scale or 1, args.seed % 2**32
    )
    return dataclasses.replace(task, features=kernel)


def _ocr(args: argparse.Namespace) -> Task:
    split, fold = args.split or "large", args.fold or 0
    X, y = load_ocr("train", split, fold, return_X_y=True)
    test = load_ocr("test", split, fold, return_X_y=True)
    return Task(
        f"OCR, {split} split, fold {fold}", f"{len(X):,} words", X, y, test, Layout("letter")
    )


def _files(args: argparse.Namespace, client: Any) -> Task:
    templates = None
    if args.template:
        lines = read_text(args.template, args.encoding).lines
        templates = [template.line for template in parse(lines, str(args.template))]
    layout = Layout(args.format or "auto", args.label_column, args.sequence_column)
    if client:
        from dask import delayed

        paths = [path.resolve() if args.workers else path for path in args.files]
        layout = client.submit(_layout_of, paths[0], layout, args.encoding, pure=False).result()
        X = [delayed(partial(_examples_of, path, layout, args.encoding))() for path in paths]
        y, lines_of, description = None, None, f"{len(paths)} files ({layout.format} format)"
    else:
        corpus = read_corpus(args.file, layout, args.encoding)
        for path in args.files[1:]:
            part = read_corpus(path, corpus.layout, args.encoding)
            corpus.X, corpus.y = corpus.X + part.X, corpus.y + part.y
        X, y, layout, description = corpus.X, corpus.y, corpus.layout, _describe(corpus)
        lines_of = corpus.line_indices if len(args.files) == 1 else None
    test = None
    if args.test:
        held_out = read_corpus(args.test, layout, args.encoding)
        test = held_out.X, held_out.y

    has_text = layout.n_inputs is not None and not all(layout.numeric or [False])
    if templates and not has_text:
        raise ValueError(f"--template needs columns of text, and {args.file} has none")
    features = TextFeatures(templates) if has_text else None
    return Task(str(args.file), description, X, y, test, layout, features, lines_of)


def _layout_of(path: Any, layout: Layout, encoding: str | None) -> Layout:
    return read_corpus(path, layout, encoding).layout


def _examples_of(path: Any, layout: Layout, encoding: str | None) -> tuple[Any, Any]:
    corpus = read_corpus(path, layout, encoding)
    return corpus.X, corpus.y


def _describe(corpus: Corpus) -> str:
    """Say how the file was understood, so that a wrong guess shows at once."""
    layout, n_labels = corpus.layout, len(set().union(*corpus.y))
    columns = {"label": layout.label_column, "sequence": layout.sequence_column}
    choices = "".join(f", {role} column {c!r}" for role, c in columns.items() if c is not None)
    counts = (
        f"{len(corpus.X):,} sequences, {sum(map(len, corpus.y)):,} positions, {n_labels} labels"
    )
    return f"{counts} ({layout.format} format{choices})"


@contextmanager
def errors_by_line(task: Task) -> Iterator[None]:
    """Restate an error about a position of the training data as one about a line of its file."""
    try:
        yield
    except PositionError as error:
        if task.line_indices is None:
            raise
        line = task.line_indices[sum(map(len, task.y[: error.sequence])) + error.position] + 1
        raise ValueError(f"{task.title}, line {line}{error.detail}") from None
