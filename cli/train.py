"""`ssvm-train`: train a chain model on the OCR data, to a certified gap."""

import argparse
import json
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ssvm._files import check_writable
from ssvm.cli import figures, outputs, values
from ssvm.cli.command import Parser, compilation_notice, note, run_command
from ssvm.cli.config import parse_with_config

N_SHOWN_WORDS = 6


def build_parser() -> Parser:
    """Describe the flags. The defaults train the paper's model."""
    parser = Parser("ssvm-train", "Train a structured SVM on the OCR letters, to a certified gap.")
    parser.add_argument(
        "--config", type=Path, metavar="FILE.toml", help="values for the flags; flags override it"
    )

    add = parser.add_argument_group("data").add_argument
    add(
        "--split",
        choices=("large", "small"),
        default="large",
        help="train on nine folds, or on one (default: %(default)s)",
    )
    add("--fold", type=values.fold, default=0, help="that one fold, 0 to 9 (default: %(default)s)")

    add = parser.add_argument_group("model").add_argument
    add(
        "--lambda",
        dest="reg_lambda",
        type=values.strength,
        default=0.01,
        metavar="LAMBDA",
        help="regularisation: a number, or 1/n for n training sequences (default: %(default)s)",
    )
    add(
        "--loss",
        choices=("hamming", "normalized_hamming"),
        default="normalized_hamming",
        help="wrong labels in a sequence, or their share of it (default: %(default)s)",
    )

    add = parser.add_argument_group("solver").add_argument
    add(
        "--order",
        choices=("cbcg-p", "cbcg-c", "rbcg", "gap"),
        default="cbcg-p",
        help="visit sequences shuffled, as given, at random, or by gap (default: %(default)s)",
    )
    add(
        "--step",
        choices=("exact", "adaptive", "backtracking", "predefined"),
        default="exact",
        help="the rule for the size of a step (default: %(default)s)",
    )
    add(
        "--accelerate",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="pairwise steps, re-centring and averaging; without them, the paper's iterates",
    )
    add("--tol", type=values.tolerance, default=1e-3, help="gap to stop at (default: %(default)s)")
    add("--max-iter", type=values.count, default=1000, help="most passes (default: %(default)s)")
    add(
        "--gap-every",
        type=values.count_or_auto,
        default="auto",
        help="passes between certificates (default: %(default)s)",
    )
    add("--seed", type=values.seed, default=0, help="seeds the order (default: %(default)s)")

    add = parser.add_argument_group("output").add_argument
    add("--log", type=Path, metavar="FILE.csv", help="write a row for each certificate")
    add("--plot", type=Path, metavar="FILE.png", help="draw the gap (.png, .svg or .pdf)")
    add("--json", action="store_true", help="print the results as one JSON object")
    add("--quiet", action="store_true", help="show no progress")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return run_command("ssvm-train", lambda: _train(parse_with_config(build_parser(), argv)))


def _train(args: argparse.Namespace) -> None:
    if args.log:
        check_writable(args.log)
    if args.plot:
        outputs.check_figure_path(args.plot)

    from ssvm.datasets import load_ocr

    X, y = load_ocr("train", args.split, args.fold, return_X_y=True)
    X_test, y_test = load_ocr("test", args.split, args.fold, return_X_y=True)
    svm = _estimator(args, len(X))
    title = f"OCR, {args.split} split, fold {args.fold}, lambda {svm.reg_lambda:.3g}, {args.order}"
    if not args.quiet:
        note(f"{title}: training on {len(X):,} words")

    with compilation_notice(args.quiet):
        _warm_up(svm, X, y)
        began = time.perf_counter()
        svm.fit(X, y)
        results = _results(svm, time.perf_counter() - began, svm.score(X_test, y_test))
        shown = slice(None, None, len(X_test) // N_SHOWN_WORDS + 1)
        words = list(zip(y_test[shown], svm.predict(X_test[shown]), strict=True))

    print(json.dumps(results) if args.json else _report(results, words))
    if args.log:
        outputs.write_csv(args.log, svm.history_, zip(*svm.history_.values(), strict=True))
    if args.plot:
        outputs.write_figure(args.plot, figures.gap(svm.history_, args.tol, title))


def _estimator(args: argparse.Namespace, n_sequences: int) -> Any:
    from ssvm import StructuredSVM
    from ssvm.models import ChainCRF

    return StructuredSVM(
        ChainCRF(loss=args.loss),
        reg_lambda=values.resolve_strength(args.reg_lambda, n_sequences),
        order=args.order,
        step=args.step,
        accelerate=args.accelerate,
        tol=args.tol,
        max_iter=args.max_iter,
        gap_every=args.gap_every,
        random_state=args.seed,
        verbose=0 if args.quiet else 1,
    )


def _warm_up(svm: Any, X: Any, y: Any) -> None:
    """Compile or load the kernels on a scrap of the data, so that the time reported is training."""
    from sklearn.base import clone

    with warnings.catch_warnings(action="ignore"):
        clone(svm).set_params(max_iter=1, verbose=0).fit(X[:2], y[:2]).predict(X[:2])


def _results(svm: Any, seconds: float, test_accuracy: float) -> dict[str, Any]:
    return {
        "primal": svm.primal_objective_,
        "dual": svm.dual_objective_,
        "gap": svm.dual_gap_,
        "converged": svm.dual_gap_ <= svm.tol,
        "passes": svm.n_iter_,
        "seconds": seconds,
        "lambda": svm.reg_lambda,
        "test_accuracy": test_accuracy,
    }


def _report(results: dict[str, Any], words: Sequence[tuple[Any, Any]]) -> str:
    lines = [
        f"objective          {results['primal']:.6f}",
        f"certified gap      {results['gap']:.2e}  (the optimum is at least {results['dual']:.6f})",
        f"passes             {results['passes']}",
        f"seconds            {results['seconds']:.2f}",
        f"test letter error  {1 - results['test_accuracy']:.1%}",
        "",
        f"{'test word':<19}decoded",
        *(f"{''.join(truth):<19}{''.join(decoded)}" for truth, decoded in words),
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    sys.exit(main())
