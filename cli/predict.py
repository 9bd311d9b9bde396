"""`ssvm-predict`: label a file with a saved model."""

import argparse
import contextlib
import csv
import dataclasses
import io
import sys
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from ssvm.cli import values
from ssvm.cli.command import Parser, compilation_notice, note, run_command
from ssvm.cli.flags import add_reading_flags


def build_parser() -> Parser:
    """Describe the flags."""
    parser = Parser(
        "ssvm-predict",
        "Print each line of the input with the predicted label appended. "
        "If the input has labels of its own, also print scores on standard error.",
    )
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="written by ssvm-train --output")
    add("file", nargs="?", default="-", metavar="FILE", help="the default is standard input")
    add_reading_flags(add, "as in training")
    add("--n-jobs", type=values.jobs, help="threads; -1 for all cores (default: 1)")
    add("--quiet", action="store_true", help="print no scores or notes")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return run_command("ssvm-predict", lambda: _predict(build_parser().parse_intermixed_args(argv)))


def _predict(args: argparse.Namespace) -> None:
    from ssvm import load
    from ssvm.cli.scores import Scores
    from ssvm.datasets.read import read_corpus
    from ssvm.models import ChainCRF

    svm = load(args.model).set_params(n_jobs=args.n_jobs)
    if not isinstance(svm.model_, ChainCRF):
        raise ValueError(f"{args.model} holds a {type(svm.model_).__name__}; files hold sequences")
    known = set(map(str, svm.classes_))
    source = sys.stdin.buffer if args.file == "-" else args.file
    corpus = read_corpus(source, _layout(svm, args), args.encoding, known)
    with compilation_notice(args.quiet):
        predicted = [list(map(str, labels.tolist())) for labels in svm.predict(corpus.X)]

    lines = _annotated(corpus, predicted, "O" in known)
    sys.stdout.buffer.writelines(f"{line}\n".encode() for line in lines)
    sys.stdout.flush()
    # Placeholders such as "_" or "?" are no gold labels.
    gold = set(chain.from_iterable(corpus.y))
    if not args.quiet and "" not in gold and gold & known:
        note("\n".join(Scores.of(corpus.y, predicted).lines()))


def _layout(svm: Any, args: argparse.Namespace) -> Any:
    """Expect the training file's layout, except where the flags say otherwise."""
    from ssvm.datasets.corpus import Layout
    from ssvm.features import KernelFeatures, TextFeatures

    if svm.file_layout_:
        layout = Layout(**svm.file_layout_)
    else:  # The model was saved from Python.
        columns = None
        with contextlib.suppress(AttributeError):  # as scikit-learn has it for unnamed columns
            columns = list(svm.feature_names_in_)
        count = len(columns) if columns else None if svm.vocabulary_ else svm.n_features_in_
        if isinstance(svm.features_, KernelFeatures):
            count = svm.features_.components_.shape[1]
        elif isinstance(svm.features_, TextFeatures):
            count = svm.features_.n_columns_
        layout = Layout(n_inputs=count, inputs=columns)
    if args.format not in (None, layout.format):
        layout = dataclasses.replace(layout, label_column=None, sequence_column=None)
    flags = {name: getattr(args, name) for name in ("format", "label_column", "sequence_column")}
    return dataclasses.replace(layout, **{k: v for k, v in flags.items() if v is not None})


def _annotated(corpus: Any, predicted: list[list[str]], has_outside: bool) -> Iterator[str]:
    """Yield every line of the input. Those that are positions gain their label."""
    from ssvm.datasets.conll import DOCUMENT_START

    appended = dict(zip(corpus.line_indices, chain.from_iterable(predicted), strict=True))
    appended[corpus.header_index] = "prediction"
    is_table = corpus.layout.format in ("csv", "tsv")
    for index, line in enumerate(corpus.text.lines if corpus.X else ()):
        # conlleval wants the same number of columns on every line that is not blank.
        label = appended.get(
            index, "O" if has_outside and line.startswith(DOCUMENT_START) else None
        )
        if label is None:
            yield line if line.strip(" \t") else ""
        elif is_table:
            yield line + _as_last_field(label, corpus.separator)
        else:
            line = line.rstrip(" \t")
            yield line + (corpus.separator or ("\t" if "\t" in line else " ")) + label


def _as_last_field(label: str, separator: str) -> str:
    row = io.StringIO()
    csv.writer(row, delimiter=separator, lineterminator="").writerow(["", label])
    return row.getvalue()


if __name__ == "__main__":
    sys.exit(main())
