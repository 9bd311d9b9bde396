"""What all commands share: one-line errors, exit statuses and notes on standard error."""

import argparse
import functools
import io
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NoReturn

from ssvm import __version__

BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


class Parser(argparse.ArgumentParser):
    """An argument parser that leaves the reporting of errors to `run_command`."""

    def __init__(self, prog: str, description: str) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(prog, description=description, allow_abbrev=False)
        self.add_argument("--version", action="version", version=f"%(prog)s {__version__}")

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def run_command(name: str, body: Callable[[], int | None]) -> int:
    """Run a command, and return its exit status."""

    def show_warning(message: Warning | str, *details: Any) -> None:
        note(f"{name}: warning: {message}")

    if isinstance(sys.stdout, io.TextIOWrapper):  # The terminal may lack a label's characters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = show_warning  # type: ignore[assignment]
            status = body()
            sys.stdout.flush()
    except KeyboardInterrupt:
        note(f"{name}: interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        note(f"{name}: error: {cause}")
        return BAD_INPUT
    except MemoryError as error:
        note(f"{name}: error: out of memory. {error}")
        return BAD_INPUT
    except ValueError as error:
        note(f"{name}: error: {' '.join(str(error).splitlines())}")
        return BAD_INPUT
    return status or 0


def note(message: str) -> None:
    """Print progress or a diagnosis, which must stay out of the results."""
    print(message, file=sys.stderr, flush=True)


def compilation_notice(quiet: bool) -> AbstractContextManager[None]:
    """Say so, once, if numba finds nothing in its cache and starts to compile."""
    from ssvm.compiled import on_compiling

    text = "Compiling with numba. This takes some seconds, once; later runs reuse it."
    return on_compiling(functools.cache(lambda: None if quiet else note(text)))
