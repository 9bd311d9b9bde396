"""`ssvm-compile`: store machine code, so that no later process has to compile."""

import sys
import warnings
from collections.abc import Sequence

from ssvm.cli.command import Parser, run_command


def build_parser() -> Parser:
    """Describe the flags."""
    parser = Parser("ssvm-compile", "Compile all that a chain needs to predict, from any input.")
    text = "also what a first-order fit with the defaults needs"
    parser.add_argument("--training", action="store_true", help=text)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return run_command("ssvm-compile", lambda: _compile(build_parser().parse_args(argv).training))


def _compile(training: bool) -> None:
    from ssvm import precompile
    from ssvm.compiled import CacheWarning

    try:
        with warnings.catch_warnings(action="error", category=CacheWarning):
            precompile.compile_prediction()
            if training:
                precompile.compile_all_fits()
    except CacheWarning as warning:
        raise ValueError(warning) from None
    print("Compiled. Later runs reuse the code.")


if __name__ == "__main__":
    sys.exit(main())
