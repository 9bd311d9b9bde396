"""`ssvm-predict`: label a file with a saved model."""

import argparse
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
    from ssvm.cli.scores import Scores
    from ssvm.compiled.threads import Threads
    from ssvm.datasets.read import read_corpus
    from ssvm.datasets.write import output_lines
    from ssvm.models.chain.model import Chain
    from ssvm.storage.model_file import read_model

    with compilation_notice(args.quiet):
        fitted = read_model(args.model, lambda params, fitted: fitted, bare=True)
        model, known = fitted.model, set(map(str, fitted.classes))
        if not isinstance(model, Chain):
            raise ValueError(f"{args.model} holds a {type(model).__name__}; files hold sequences")
        source, choices = sys.stdin.buffer if args.file == "-" else args.file, reading_choices(args)
        corpus = read_corpus(source, choices, _layout(fitted), known, needs_labels=False)
        X = corpus.split(corpus.positions)
        X = model.read_inputs(fitted.features.transform(X) if fitted.features else X, fitted.schema)
        found = model.decode(X, fitted.weights, fitted.classes, Threads(args.n_jobs))
    predicted = list(map(str, found.tolist()))

    lines = output_lines(corpus, predicted, known, args.output_format)
    sys.stdout.buffer.writelines(f"{line}\n".encode(errors="backslashreplace") for line in lines)
    sys.stdout.flush()
    # Placeholders such as "_" or "?" are no gold labels.
    gold = set(corpus.labels)
    if not args.quiet and "" not in gold and gold & known:
        note("\n".join(Scores.of(corpus.split(corpus.labels), corpus.split(predicted)).lines()))


def _layout(fitted: Any) -> Any:
    """Return the training file's layout, or what a model from Python knows of its input."""
    from ssvm.datasets.layout import Layout

    if fitted.file_layout:
        return Layout.from_stored(fitted.file_layout)
    own, schema = fitted.features, fitted.schema
    names = own.columns_ if own else schema.frame_columns
    if names and all(isinstance(name, str) for name in names):
        return Layout(names=names, features=list(range(len(names))))
    width = own.n_features_in_ if own else 0 if schema.vocabulary else schema.n_features
    return Layout(features=list(range(width)))


if __name__ == "__main__":
    sys.exit(main())
