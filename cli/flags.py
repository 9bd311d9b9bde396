"""The flags of `ssvm-train`, and those that `ssvm-predict` shares."""

import argparse
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ssvm.cli import values
from ssvm.cli.command import Parser
from ssvm.cli.config import parse_with_config
from ssvm.datasets import FORMATS, Choices

READING_FLAGS = (
    *("format", "encoding", "label_column", "sequence_column", "feature_columns"),
    *("label_names", "tag_scheme"),
)
# `--help` must not wait for NumPy, so these two repeat the library's lists.
_TAG_SCHEMES = ("io", "iob1", "iob2", "bioes")
_STEPS = ("exact", "adaptive", "backtracking", "predefined")
_LONG_RUN_FLAGS = ("max_time", "checkpoint", "checkpoint_every")
_SOLVER_FLAGS = ("order", "step", "accelerate", "tol", "rtol", "max_iter", "gap_every", "n_jobs")
_ONLY_FOR_OCR = ("split", "fold")
_ONLY_FOR_FILES = (
    "test",
    "dev",
    "template",
    "unknown_label",
    "init",
    *READING_FLAGS,
    "tokenizer",
    "at_most_once",
)
_FIXED_BY_INIT = (
    *("template", "loss", "markov_order", "constraints", "hidden_states", "transition_features"),
    *("label_parts", "kernel_components", "calibrate", "workers", "scheduler"),
    *("tokenizer", "at_most_once", "word_list"),
)
# with the values that they have if they are not given
ONLY_FOR_SEQUENCES = dict.fromkeys(
    [
        *("dev", "unknown_label", "tag_scheme", "label_parts", "transition_features"),
        *("kernel_components", "workers", "scheduler"),
    ]
) | {"calibrate": False}


def add_reading_flags(add: Callable[..., Any], default: str, *more_formats: str) -> None:
    """Add the flags that say how to read a file."""
    add(
        "--format",
        choices=("auto", *FORMATS, *more_formats),
        help=f"the format of the input (default: {default})",
    )
    add("--encoding", type=str, help="for code pages other than Windows-1252 and Latin-1")
    text = f"the labels: a name, or a number from 0; UPOS+FEATS joins two by | (default: {default})"
    add("--label-column", type=str, metavar="COLUMN", help=text)
    add(
        "--sequence-column",
        type=str,
        metavar="COLUMNS",
        help="columns whose values mark the sequences, with commas",
    )
    add(
        "--feature-columns",
        type=str,
        metavar="COLUMNS",
        help="columns to use as features, such as word,pos or 2-5",
    )
    text = "names for the labels 0, 1, 2 and so on, such as O,B-LOC,I-LOC"
    add("--label-names", type=values.names, metavar="NAMES", help=text)
    add("--tag-scheme", choices=_TAG_SCHEMES, help="convert the tags of spans to this scheme")


def reading_choices(args: argparse.Namespace) -> Choices:
    """Return what the flags say of how to read a file."""
    given = {name: vars(args)[name] for name in READING_FLAGS}
    return Choices(**{name: value for name, value in given.items() if value is not None})


def parse_train_flags(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the settings of `ssvm-train`, with the defaults that depend on the data filled in."""
    parser = train_parser()
    args = parse_with_config(parser, argv)
    args.files = [*args.files, *args.late_files]
    args.file = args.files[0] if args.files else None
    args.reg_lambda = args.given_lambdas or args.reg_lambda or []
    args.has_lambda = bool(args.file and args.reg_lambda)  # Else texts with spans get their own.
    _check_source(parser, args)
    if args.init:
        _check_update(parser, args)
    elif not args.reg_lambda:
        args.reg_lambda = [0.001 if args.file else 0.01]
    args.has_folds = len(args.reg_lambda) > 1 or args.calibrate
    _check_combinations(parser, args)
    args.gap_every = args.gap_every or (1 if args.log or args.plot else "auto")
    args.loss = args.loss or ("hamming" if args.file else "normalized_hamming")
    return args


def solver_params(args: argparse.Namespace) -> dict[str, Any]:
    """Return the estimator's parameters that follow from the flags alone."""
    names = _SOLVER_FLAGS if args.has_folds else (*_SOLVER_FLAGS, *_LONG_RUN_FLAGS)
    params = {name: getattr(args, name) for name in names}
    if not args.has_folds:
        params["n_iter_no_change"] = args.patience
    return params | {"random_state": args.seed, "verbose": 0 if args.quiet else 1}


def flag_of(name: str) -> str:
    """Return the flag that sets an attribute."""
    return f"--{name.replace('_', '-')}"


def _check_source(parser: Parser, args: argparse.Namespace) -> None:
    """Refuse the flags for the OCR data beside a file, and those for files without one."""
    for name in _ONLY_FOR_OCR if args.file else _ONLY_FOR_FILES:
        if getattr(args, name) is not None:
            needs = "is for the bundled OCR data, not a FILE" if args.file else "needs a FILE"
            parser.error(f"{flag_of(name)} {needs}")
    if args.word_list and not args.file:
        parser.error("--word-list needs a FILE")


def _check_update(parser: Parser, args: argparse.Namespace) -> None:
    for name in _FIXED_BY_INIT:
        if getattr(args, name) != parser.get_default(name):
            parser.error(f"{flag_of(name)} does not go with --init")
    if len(args.reg_lambda) > 1 or values.ONE_OVER_N in args.reg_lambda:
        parser.error("with --init, --lambda is one number")


def _check_combinations(parser: Parser, args: argparse.Namespace) -> None:
    if args.workers and args.scheduler:
        parser.error("give --workers or --scheduler, not both")
    for name in ("checkpoint", "max_time", "workers", "scheduler", "dev"):
        if args.has_folds and getattr(args, name) is not None:
            parser.error(f"{flag_of(name)} takes a single --lambda, and no --calibrate")
    if args.patience and not args.dev:
        parser.error("--patience needs --dev")
    if args.tag_scheme and args.unknown_label is not None:
        parser.error("--tag-scheme needs every label, and so takes no --unknown-label")
    needs_count = args.file and values.ONE_OVER_N in args.reg_lambda
    if (args.workers or args.scheduler) and (args.kernel_components or needs_count):
        parser.error("a cluster takes no kernel features, and with files λ must be a number")
    if (args.kernel_gamma or args.kernel_scale) and not args.kernel_components:
        parser.error("--kernel-gamma and --kernel-scale need --kernel-components")


class _Lambdas(argparse.Action):
    """Collects values of λ. argparse also hands it the files that follow them."""

    def __call__(self, parser: Any, args: Any, words: Any, option_string: Any = None) -> None:
        words = list(words)
        while len(words) > 1 and not re.fullmatch(r"([-+.,/0-9en]|auto)+", words[-1]):
            args.late_files = [Path(words.pop()), *args.late_files]
        try:
            args.given_lambdas = [*args.given_lambdas, *values.strengths(" ".join(words))]
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None


def train_parser() -> Parser:
    """Describe the flags. The defaults train the paper's model."""
    parser = Parser(
        "ssvm-train", "Train a structured SVM on sequences or on spans, to a certified gap."
    )
    parser.set_defaults(late_files=(), given_lambdas=())
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="labelled data (default: the bundled OCR data)",
    )
    add("--config", type=Path, metavar="FILE.toml", help="values for the flags; flags override it")
    _add_files_flags(parser.add_argument_group("your files").add_argument)
    _add_span_flags(parser.add_argument_group("texts with spans").add_argument)
    _add_ocr_flags(parser.add_argument_group("the OCR data").add_argument)
    _add_model_flags(parser.add_argument_group("model").add_argument)
    _add_kernel_flags(
        parser.add_argument_group("kernel features, for columns of numbers").add_argument
    )
    _add_solver_flags(parser.add_argument_group("solver").add_argument)
    _add_long_run_flags(parser.add_argument_group("long runs").add_argument)
    _add_output_flags(parser.add_argument_group("output").add_argument)
    return parser


def _add_files_flags(add: Callable[..., Any]) -> None:
    add("--test", type=Path, metavar="FILE", help="labelled data to score the model on")
    add("--dev", type=Path, metavar="FILE", help="labelled data to score after every pass")
    add("--template", type=Path, metavar="FILE", help="CRF++ templates, for columns of text")
    add("--unknown-label", type=str, metavar="LABEL", help="marks a position without a label")
    add("--init", type=Path, metavar="MODEL", help="update this model, from the files alone")
    add_reading_flags(add, "detected")


def _add_span_flags(add: Callable[..., Any]) -> None:
    text = "words (default), whitespace, characters, or a regular expression"
    add("--tokenizer", type=str, help=text)
    text = "labels of which a text has at most one span, with commas; or auto"
    add("--at-most-once", type=str, metavar="NAMES", help=text)
    text = "known names, one on each line, as features; may be repeated"
    add("--word-list", type=Path, action="append", default=[], metavar="FILE", help=text)


def _add_ocr_flags(add: Callable[..., Any]) -> None:
    add("--split", choices=("large", "small"), help="train on nine folds (default), or on one")
    add("--fold", type=values.fold, help="the fold that is set apart, 0 to 9 (default: 0)")


def _add_model_flags(add: Callable[..., Any]) -> None:
    text = "regularisation: a number, 1/n for n training sequences, or auto for 3/n; several are"
    text += " cross-validated (default: 0.001; auto for spans; 0.01 on OCR)"
    add("--lambda", dest="reg_lambda", action=_Lambdas, nargs="+", metavar="LAMBDA", help=text)
    add(
        "--cv",
        type=values.folds,
        default=3,
        help="folds to cross-validate on (default: %(default)s)",
    )
    text = "wrong labels in a sequence (default), or their share of it (default on OCR)"
    add("--loss", choices=("hamming", "normalized_hamming"), help=text)
    add(
        "--markov-order",
        type=int,
        choices=(1, 2),
        default=1,
        help="earlier labels that a label sees",
    )
    add("--hidden-states", type=values.count, default=1, metavar="N", help="states for each label")
    text = "give weights to the parts of labels that this splits, such as '|'"
    add("--label-parts", type=str, metavar="SEPARATOR", help=text)
    text = "features that also weigh transitions; for text, use B templates"
    add("--transition-features", type=str, metavar="COLUMNS", help=text)
    add("--calibrate", action="store_true", help="fit probabilities on folds, as several λ do")
    add(
        "--min-count",
        type=values.count,
        default=1,
        metavar="N",
        help="drop named features that occur under N times",
    )
    add("--constraints", choices=("bio", "bioes"), help="allow only well-formed spans")


def _add_kernel_flags(add: Callable[..., Any]) -> None:
    add("--kernel-components", type=values.count, metavar="N", help="Nyström landmarks to use")
    add("--kernel-gamma", type=values.positive, help="the RBF kernel's γ (default: 1 / features)")
    add("--kernel-scale", type=values.positive, help="the length of a feature vector (default: 1)")


def _add_solver_flags(add: Callable[..., Any]) -> None:
    text = "visit sequences shuffled, as given, at random, or by gap (default: %(default)s)"
    add("--order", choices=("cbcg-p", "cbcg-c", "rbcg", "gap"), default="cbcg-p", help=text)
    text = "the rule for the size of a step (default: %(default)s)"
    add("--step", choices=_STEPS, default="exact", help=text)
    text = "converge quickly, in any units; --no-accelerate gives the paper's iterates"
    add("--accelerate", action=argparse.BooleanOptionalAction, default=True, help=text)
    add("--tol", type=values.tolerance, default=1e-3, help="gap to stop at (default: %(default)s)")
    add(
        "--rtol",
        type=values.tolerance,
        default=0.0,
        help="also stop at a gap of this share of the objective",
    )
    add("--max-iter", type=values.count, default=1000, help="most passes (default: %(default)s)")
    text = "stop once so many passes have not raised the score on --dev"
    add("--patience", type=values.count, metavar="N", help=text)
    text = "passes between certificates (default: auto, or 1 with --dev, --log or --plot)"
    add("--gap-every", type=values.count_or_auto, help=text)
    add("--n-jobs", type=values.jobs, help="threads; -1 for all cores (default: 1)")
    add("--seed", type=values.seed, default=0, help="seeds the order (default: %(default)s)")


def _add_long_run_flags(add: Callable[..., Any]) -> None:
    add(
        "--max-time",
        type=values.tolerance,
        metavar="SECONDS",
        help="stop then, and keep the best weights so far",
    )
    add("--checkpoint", type=Path, metavar="PATH", help="keep the state here, and resume from it")
    add(
        "--checkpoint-every",
        type=values.tolerance,
        metavar="SECONDS",
        help="time between checkpoints (default: automatic)",
    )
    add("--workers", type=values.count, metavar="N", help="start a Dask cluster on this machine")
    add("--scheduler", type=str, metavar="ADDRESS", help="train on this Dask cluster")


def _add_output_flags(add: Callable[..., Any]) -> None:
    add("--output", type=Path, metavar="MODEL.ssvm", help="save the model, for ssvm-predict")
    add("--log", type=Path, metavar="FILE.csv", help="write a row for each certificate")
    add(
        "--plot",
        type=Path,
        metavar="FILE.png",
        help="draw the gap, and any score (.png, .svg or .pdf)",
    )
    add("--json", action="store_true", help="print the results as one JSON object")
    add("--quiet", action="store_true", help="show no progress")
