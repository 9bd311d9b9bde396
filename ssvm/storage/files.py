"""Writing files so that a failure leaves whatever was there before."""

import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a new file, which takes the place of `path` only once it is whole."""
    if _is_stream(Path(path)):
        with Path(path).open("wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    draft = _draft_of(target)
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    """Raise now, before any long work, if `atomic_write(path)` could not create its file."""
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if _is_stream(path):
        return
    draft = _draft_of(path.resolve())
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        cause = error.strerror if draft.parent.exists() else f"there is no folder {path.parent}"
        raise ValueError(f"cannot write {path}: {cause}") from None
    draft.unlink()


def remove_drafts(path: Path) -> None:
    """Delete what writers of this file left behind when they were killed."""
    target = path.resolve()
    if len(target.name) < 40:  # A shortened name may be another file's too.
        for draft in target.parent.glob(f".{glob.escape(target.name)}.????????.tmp"):
            draft.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """Tell whether this is a device or pipe, such as /dev/stdout, which must never be replaced."""
    return path.is_char_device() or path.is_fifo()


def _draft_of(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
