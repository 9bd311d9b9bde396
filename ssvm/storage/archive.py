"""The container of stored data: a ZIP file with one JSON header and NumPy arrays, no pickle."""

import hashlib
import io
import json
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from ssvm.compiled.arrays import Array
from ssvm.inputs.checks import require
from ssvm.inputs.limits import MAX_FILE_BYTES, MAX_HEADER_BYTES
from ssvm.storage.files import atomic_write
from ssvm.version import __version__

Place = str | os.PathLike[str] | BinaryIO
_HEADER = "header.json"
_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_PIECE_BYTES = 2**16
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    SyntaxError,
    tokenize.TokenError,
)
_MISFITS = (LookupError, TypeError, AttributeError, OverflowError)


def write_archive(
    path: Place,
    kind: str,
    version: int,
    header: dict[str, Any],
    arrays: dict[str, Array],
) -> None:
    """Write the file atomically. Equal contents give equal bytes."""
    header = {"format": f"ssvm-{kind}", "version": version, "written_by": __version__} | header
    text = json.dumps(header, separators=(",", ":")).encode()
    size = len(text) + sum(array.nbytes + 128 for array in arrays.values())
    if len(text) > MAX_HEADER_BYTES or size > MAX_FILE_BYTES:
        raise ValueError(f"cannot write {path}: at {size:,} bytes it could not be read back")
    with _writing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), text, zipfile.ZIP_DEFLATED, 1)
        for name, array in arrays.items():
            info = zipfile.ZipInfo(f"{name}.npy")
            array = np.ascontiguousarray(array)
            if array.dtype == np.uint8:  # Text and masks shrink, and floats do not.
                buffer = io.BytesIO()
                npy.write_array(buffer, array, (1, 0))
                archive.writestr(info, buffer.getbuffer(), zipfile.ZIP_DEFLATED, 1)
                continue
            with archive.open(info, "w", force_zip64=True) as member:
                npy.write_array(member, array, (1, 0), allow_pickle=False)


@contextmanager
def _writing(path: Place) -> Iterator[BinaryIO]:
    """Yield a file whose contents arrive whole or not at all, also in a file object."""
    if isinstance(path, (str, os.PathLike)):
        with atomic_write(path) as file:
            yield file
    else:
        buffer = io.BytesIO()
        yield buffer
        _binary(path).write(buffer.getvalue())


def _binary(file: Any) -> Any:
    if isinstance(file, io.TextIOBase) or not (hasattr(file, "read") or hasattr(file, "write")):
        raise ValueError(f"expected a path, or a file that is open in binary mode; got {file!r}")
    return file


def seal(facts: Any, arrays: dict[str, Array]) -> str:
    """Return a hash of what belongs together. ZIP's checksums know only single members."""
    hashed = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        portable = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        hashed.update(f"{name}{portable.dtype.str}{portable.shape}".encode())
        hashed.update(portable.data)
    return hashed.hexdigest()


class Refusal(ValueError):
    """A file that may be whole, but is not one that this release opens."""


@contextmanager
def read_archive(
    path: Place, kind: str, newest: int
) -> Iterator[tuple[dict[str, Any], dict[str, Array]]]:
    """Yield the header and the arrays. Whatever does not fit inside the block counts as damage."""
    name, opened = _reading(path)
    with opened as file:
        try:
            if file.read(2) != b"PK":
                raise Refusal(f"is not an ssvm {kind}" if file.tell() else "is empty")
            with zipfile.ZipFile(file) as archive:
                header = _read_header(archive, kind, newest)
                members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
                arrays = {info.filename[:-4]: _read_array(archive, info) for info in members}
            yield header, arrays
        except Refusal as refusal:
            raise ValueError(f"{name} {refusal}") from None
        except _DAMAGE + _MISFITS as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"{name} is damaged or truncated: {cause}") from None


def _reading(path: Place) -> tuple[Any, BinaryIO]:
    """Return what messages call the file, and the file open."""
    if isinstance(path, (str, os.PathLike)):
        return path, Path(path).open("rb")
    return getattr(path, "name", "the file"), io.BytesIO(_binary(path).read())


def _read_header(archive: zipfile.ZipFile, kind: str, newest: int) -> dict[str, Any]:
    if _HEADER not in archive.namelist():
        raise Refusal(f"is not an ssvm {kind}")
    if any(info.compress_type not in _COMPRESSIONS for info in archive.infolist()):
        raise ValueError("it uses an unexpected compression")
    sizes = sum(info.file_size for info in archive.infolist()), archive.getinfo(_HEADER).file_size
    for size, limit in zip(sizes, (MAX_FILE_BYTES, MAX_HEADER_BYTES), strict=True):
        if size > limit:
            raise Refusal(f"unpacks to {size:,} bytes, over the limit of {limit:,}")
    with archive.open(_HEADER) as member:
        header = json.loads(member.read(sizes[1]))
    if not isinstance(header, dict) or header.get("format") != f"ssvm-{kind}":
        raise Refusal(f"is not an ssvm {kind}")
    require(
        type(header["version"]) is int and header["version"] > 0,
        "its version is not a positive integer",
    )
    if header["version"] > newest:
        raise Refusal(
            f"has format version {header['version']}, from ssvm {header.get('written_by')}, "
            f"and this release reads up to version {newest}: upgrade ssvm"
        )
    return header


def _read_array(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Array:
    content = np.empty(info.file_size, np.uint8)
    done = 0
    with archive.open(info) as member:
        # The whole member first, so that its checksum is verified before anything is parsed.
        while piece := member.read(_PIECE_BYTES):
            content[done : done + len(piece)] = np.frombuffer(piece, np.uint8)
            done += len(piece)
    head = io.BytesIO(content[: min(done, _PIECE_BYTES)].data)
    npy.read_magic(head)
    shape, fortran, dtype = npy.read_array_header_1_0(head)
    size = head.tell() + math.prod(shape) * dtype.itemsize
    if fortran or dtype.kind not in "biuf" or not size == done == len(content):
        raise ValueError(f"{info.filename} does not hold the numbers that it announces")
    return np.require(np.ndarray(shape, dtype, content, head.tell()), dtype.newbyteorder("="), "A")
