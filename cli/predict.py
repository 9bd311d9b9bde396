"""`ssvm-predict`: label a file with a saved model."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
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
    add("--probabilities", action="store_true", help="add that of each predicted label")
    add("--nbest", type=values.count, default=1, metavar="N", help="add the next best labellings")
    text = "keep the file's labels, and predict only where it has this one"
    add("--unknown-label", type=str, metavar="LABEL", help=text)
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
    from ssvm.inputs.checks import PositionError
    from ssvm.inputs.labels import known_codes
    from ssvm.models.chain.model import Chain
    from ssvm.storage.model_file import read_model

    with compilation_notice(args.quiet):
        params, fitted = read_model(args.model, lambda *both: both, bare=True)
        model, classes = fitted.model, fitted.classes.astype(str)
        if not isinstance(model, Chain):
            raise ValueError(f"{args.model} holds a {type(model).__name__}; files hold sequences")
        if args.probabilities and fitted.temperature is None:
            advice = "train it with --calibrate, or call its calibrate method"
            raise ValueError(f"{args.model} has no probabilities: {advice}")
        source, known = sys.stdin.buffer if args.file == "-" else args.file, set(classes.tolist())
        choices = replace(reading_choices(args), unknown_label=args.unknown_label)
        corpus = read_corpus(source, choices, _layout(fitted), known, needs_labels=False)
        X = corpus.split(corpus.positions)
        X = model.read_inputs(fitted.features.transform(X) if fitted.features else X, fitted.schema)
        try:
            held = None
            if args.unknown_label is not None:
                held = known_codes(
                    corpus.split(corpus.labels), args.unknown_label, X.starts, classes, "the file"
                )
            states = model.states(X, fitted.weights, fitted.classes, Threads(args.n_jobs), held)
        except PositionError as error:
            line = corpus.lines[corpus.starts[error.sequence] + error.position]
            raise corpus.text.error(line, error.detail.lstrip(":, ")) from None
        codes = states // model.n_hidden_states
        predicted, further = classes[codes].tolist(), {}
        if args.probabilities or args.nbest > 1:
            trellises = model.trellises(X, fitted.weights, fitted.classes, held)
            temperature = fitted.temperature if args.probabilities else None
            further = _further_columns(
                zip(trellises, X.split(codes), strict=True), classes, temperature, args.nbest
            )

    lines = output_lines(corpus, predicted, known, args.output_format, further)
    sys.stdout.buffer.writelines(f"{line}\n".encode(errors="backslashreplace") for line in lines)
    sys.stdout.flush()
    # Placeholders such as "_" or "?" are no gold labels.
    gold = set(corpus.labels)
    if not args.quiet and "" not in gold and gold & known and held is None:
        truth, found = map(corpus.split, (corpus.labels, predicted))
        note("\n".join(Scores.of(truth, found, params.get("unknown_label")).lines()))


def _further_columns(
    sequences: Iterable[tuple[Any, Any]], classes: Any, temperature: float | None, n_best: int
) -> dict[str, list[Any]]:
    """Return the probabilities of the predicted codes, and the other labellings by their rank."""
    further: dict[str, list[Any]] = {f"prediction{rank}": [] for rank in range(2, n_best + 1)}
    shares: list[float] = []
    for trellis, codes in sequences:
        if temperature:
            shares += trellis.probabilities(temperature)[range(len(codes)), codes].round(4).tolist()
        others = (
            classes[own] for own, _ in trellis.best(n_best * bool(further)) if any(own != codes)
        )
        for column in further.values():
            column += list(map(str, next(others, "_" * len(codes))))
    return ({"probability": shares} if temperature else {}) | further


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
