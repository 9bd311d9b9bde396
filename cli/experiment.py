"""`ssvm-experiment`: run one of the paper's experiments, and write its figure and numbers."""

import argparse
import dataclasses
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ssvm.cli import outputs, values
from ssvm.cli.command import Parser, compilation_notice, run_command
from ssvm.cli.config import check_key, read_toml
from ssvm.storage import check_writable


def build_parser() -> Parser:
    """Describe the flags."""
    parser = Parser("ssvm-experiment", "Run an experiment of Beck, Pauwels and Sabach.")
    add = parser.add_argument
    add("config", type=Path, metavar="NAME.toml", help="such as configs/paper_ocr.toml")
    text = "the folder for NAME.png and NAME.csv, made if need be (default: the current one)"
    add("--output", type=Path, default=Path(), metavar="DIR", help=text)
    add("--n-jobs", type=values.jobs, default=-1, help="processes (default: one for each core)")
    add("--quiet", action="store_true", help="show no progress")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return run_command("ssvm-experiment", lambda: _run(build_parser().parse_args(argv)))


def _run(args: argparse.Namespace) -> None:
    experiment = read_experiment(args.config)
    table, figure = (args.output / f"{args.config.stem}.{kind}" for kind in ("csv", "png"))
    args.output.mkdir(parents=True, exist_ok=True)
    check_writable(table)
    check_writable(figure)

    from ssvm.experiments import run

    with compilation_notice(args.quiet):
        summaries = run(experiment, args.n_jobs, progress=not args.quiet)
    header = [experiment.panel, "order", "pass", *next(iter(summaries.values())).columns()]
    rows = [
        [*key, n_pass, *numbers]
        for key, summary in summaries.items()
        for n_pass, numbers in enumerate(zip(*summary.columns().values(), strict=True))
    ]
    outputs.write_csv(table, header, rows)
    outputs.write_figure(
        figure, outputs.ribbon_figure(summaries, experiment.panel, experiment.measure)
    )

    print(f"{experiment.panel:<14}{'order':<10}median after the last pass")
    for (panel, order), summary in summaries.items():
        print(f"{panel:<14}{order:<10}{summary.median[-1]:.2e}")
    print(f"\nwrote {figure} and {table}")


def read_experiment(path: Path) -> Any:
    """Return the experiment that a config file describes."""
    settings = read_toml(path)

    from ssvm.experiments import EXPERIMENTS
    from ssvm.inputs import check_choice

    kinds: Any = EXPERIMENTS
    name = settings.pop("experiment", None)
    check_choice(f"{path}: experiment", name, kinds)
    for key in settings:
        check_key(path, key, [field.name for field in dataclasses.fields(kinds[name])])
    try:
        return kinds[name](**settings)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


if __name__ == "__main__":
    sys.exit(main())
