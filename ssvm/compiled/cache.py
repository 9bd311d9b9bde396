"""Machine code on disk, in files that are named after everything it depends on.

Code for other sources, another processor, Python or numba has another name, and so is never found.
A cache only saves time: whatever is wrong with a file, its kernel is compiled again.
"""

import contextlib
import functools
import hashlib
import os
import secrets
import sys
import sysconfig
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import llvmlite
import numba
import numpy as np

_PACKAGE = Path(__file__).parents[1]
PREBUILT = _PACKAGE / "compiled" / "prebuilt"  # what was compiled when the wheel was built
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_EXTENDS = b"\nfrom numba"
_LONGEST_WAIT = 120  # seconds, after which the process that holds a lock may be suspended
_POLL_SECONDS = 0.02


@functools.cache
def source_hash() -> str:
    """Return a hash of all files that define kernels, for numba's own cache."""
    sources = (path.read_bytes() for path in _PACKAGE.rglob("*.py"))
    compiled = (text for text in sources if b"ssvm.compiled.jit" in text or b"from numba" in text)
    return hashlib.sha256(b"".join(sorted(compiled))).hexdigest()[:12]


@functools.cache
def compiler_hash() -> str:
    """Return a hash of the files that extend numba, and so shape the code of every kernel."""
    sources = (path.read_bytes() for path in Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(
        b"".join(sorted(text for text in sources if _EXTENDS in text))
    ).hexdigest()


def file_name(kernel: str, signature: str, processor: object) -> str:
    """Return the name of a kernel's file. `signature` describes its code and its arguments."""
    settings = numba.config.OPT, numba.config.BOUNDSCHECK, numba.config.DEBUGINFO_DEFAULT
    python = sys.implementation.cache_tag, sysconfig.get_config_var("SOABI")
    libraries = numba.__version__, llvmlite.__version__, np.__version__.partition(".")[0]
    facts = compiler_hash(), signature, processor, settings, python, libraries
    return f"{kernel}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:32]}.kernel"


def read(name: str) -> bytes | None:
    """Return what was stored under this name, if it is whole."""
    for folder in (PREBUILT, *_writable_folders()):
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == _checksum(name, content):
                return content
    return None


def write(name: str, content: bytes) -> None:
    """Store the content in the first folder that takes it. Warn if none does."""
    for folder in _writable_folders():
        draft = folder / f"{secrets.token_hex(8)}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(name, content) + content)
            draft.replace(folder / name)
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
        else:
            return
    warn_unwritable()


@contextlib.contextmanager
def compiling_once(name: str) -> Iterator[None]:
    """Wait while another process compiles the kernel of this name, and have others wait for this.

    Without a folder or a system that can lock files, each process compiles for itself.
    """
    with contextlib.ExitStack() as held:
        if read(name) is None:
            for folder in _writable_folders():
                with contextlib.suppress(OSError, ImportError):
                    held.enter_context(_locked(folder / f"{name}.lock"))
                    break
        yield


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    import fcntl  # which Windows lacks

    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        deadline = time.monotonic() + _LONGEST_WAIT
        while time.monotonic() < deadline:
            with contextlib.suppress(BlockingIOError):
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(_POLL_SECONDS)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()


class CacheWarning(UserWarning):
    """Machine code could not be stored."""


@functools.cache
def warn_unwritable() -> None:
    """Warn, once in a process."""
    warnings.warn(
        "compiled code cannot be stored, so every process compiles it again: "
        "set NUMBA_CACHE_DIR to a folder that can be written to",
        CacheWarning,
        stacklevel=2,
    )


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _writable_folders() -> Iterator[Path]:
    """Yield `NUMBA_CACHE_DIR` if that is set, and else the package's folder and the user's."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "ssvm"
        return
    yield _PACKAGE / "compiled" / "__pycache__"
    with contextlib.suppress(RuntimeError):  # The user has no home.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ssvm"
