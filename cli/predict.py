"""`ssvm-predict`: label a file with a saved model."""

import argparse
import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ssvm.cli import values
from ssvm.cli.command import Parser, compilation_notice, note, run_command
from ssvm.cli.flags import add_reading_flags, reading_choices

_FORMS = ("same", "conlleval", "conllu", "jsonl", "csv")


def build_parser() -> Parser:
    """Describe the flags."""
    parser = Parser(
        "ssvm-predict",
        "Print the input with a predicted label for each position. "
        "If the input has labels of its own, also print scores on standard error.",
    )
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="written by ssvm-train --output")
    add("file", nargs="?", default="-", metavar="FILE", help="the default is standard input")
    add_reading_flags(add, "as in training")
    add("--output-format", choices=_FORMS, default="same", help="default: the input's")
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
    from ssvm.datasets.write import output_lines
    from ssvm.models import ChainCRF

    svm = load(args.model).set_params(n_jobs=args.n_jobs)
    if not isinstance(svm.model_, ChainCRF):
        raise ValueError(f"{args.model} holds a {type(svm.model_).__name__}; files hold sequences")
    known = set(map(str, svm.classes_))
    source = sys.stdin.buffer if args.file == "-" else args.file
    corpus = read_corpus(source, reading_choices(args), _layout(svm), known, needs_labels=False)
    with compilation_notice(args.quiet):
        found = svm.predict(corpus.split(corpus.positions))
    predicted = [str(label) for labels in found for label in labels.tolist()]

    lines = output_lines(corpus, predicted, known, args.output_format)
    sys.stdout.buffer.writelines(f"{line}\n".encode(errors="backslashreplace") for line in lines)
    sys.stdout.flush()
    # Placeholders such as "_" or "?" are no gold labels.
    gold = set(corpus.labels)
    if not args.quiet and "" not in gold and gold & known:
        note("\n".join(Scores.of(corpus.split(corpus.labels), corpus.split(predicted)).lines()))


def _layout(svm: Any) -> Any:
    """Return the training file's layout, or what a model from Python knows of its input."""
    from ssvm.datasets.layout import Layout

    if svm.file_layout_:
        return Layout.from_stored(svm.file_layout_)
    with contextlib.suppress(AttributeError):  # as scikit-learn has it for unnamed columns
        names = list(svm.feature_names_in_)
        return Layout(names=names, features=list(range(len(names))))
    by_name = svm.features_ is None and svm.vocabulary_ is not None
    return Layout(features=[] if by_name else list(range(svm.n_features_in_)))


if __name__ == "__main__":
    sys.exit(main())
