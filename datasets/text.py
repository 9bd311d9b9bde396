"""From the bytes of a file to its lines, whatever it was saved with."""

import codecs
import gzip
import io
import os
import re
import warnings
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from ssvm.inputs.limits import MAX_FILE_BYTES, MAX_LINE_BYTES, MAX_LINES

_CHUNK_BYTES = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_PACKED = {b"PK\x03\x04": "ZIP or Excel", b"\xfd7zXZ": "xz", b"\xd0\xcf\x11\xe0": "Excel"}
_PARQUET = b"PAR1\x15"  # The last byte opens a page or the footer, and stands in no text.
_ADVICE = "give its encoding (--encoding), or save it as UTF-8"


class FormatError(ValueError):
    """A file that is malformed or ambiguous. The message gives the file, the line and the cause."""


@dataclass(frozen=True, eq=False)
class Text:
    """The lines of a file, without their endings."""

    name: str
    lines: list[str]
    encoding: str | None = None  # unless it is one of Unicode, which a file shows by itself
    parquet: bytes = b""  # Such a file has no lines.
    place: str = "line"  # what an index counts: for Parquet rows, and for a JSON array objects

    def error(self, index: int | None, cause: str) -> FormatError:
        """Return the error for `lines[index]`, or for the whole file."""
        place = "" if index is None else f", {self.place} {index + 1}"
        return FormatError(f"{self.name}{place}: {cause}")


def read_text(source: str | os.PathLike[str] | BinaryIO, encoding: str | None = None) -> Text:
    """Read a file that must be text."""
    text = read_file(source, encoding)
    if text.parquet:
        raise text.error(None, "this is a Parquet file, not plain or gzipped text")
    return text


def read_exactly(path: Path, encoding: str | None) -> str:
    """Read a file with its line endings and any byte-order mark, as offsets into it count them."""
    with path.open("rb") as file:
        return _decode(str(path), _read_bytes(str(path), file), encoding, None)[0]


def read_file(
    source: str | os.PathLike[str] | BinaryIO, encoding: str | None = None, usual: str | None = None
) -> Text:
    """Read a file or a binary stream, plain or gzipped. `usual` serves if it is not Unicode."""
    if isinstance(source, (str, os.PathLike)):
        with Path(source).open("rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
                raise FormatError(f"{source}: over the limit of {MAX_FILE_BYTES:,} bytes")
            return read_file(file, encoding, usual)
    name = str(getattr(source, "name", "the input"))
    raw = _read_bytes(name, source)
    if raw.startswith(_PARQUET):
        return Text(name, [], parquet=raw, place="row")
    text, codec = _decode(name, raw, encoding, usual)
    del raw
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise _error(name, text[: text.index("\0")], "a NUL character, so this is not text")
    # A byte-order mark also stands wherever files were joined.
    text = text.removeprefix("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")
    # Not splitlines, which would also break at characters that a token may hold.
    return Text(name, text.removesuffix("\n").split("\n"), None if codec[:3] == "utf" else codec)


def _read_bytes(name: str, stream: BinaryIO) -> bytes:
    chunk = stream.read(_CHUNK_BYTES)
    if isinstance(chunk, str):
        raise FormatError(f"{name}: the file must be opened in binary mode, 'rb'")
    for magic, kind in _PACKED.items():
        if chunk.startswith(magic):
            raise FormatError(f"{name}: this is a {kind} file, not plain or gzipped text")
    if not chunk.startswith(b"\x1f\x8b"):
        return b"".join(_within_limits(name, chunk, stream))
    packed = chunk + stream.read()
    try:
        # gzip packs up to a thousandfold, so anything larger is measured before it is kept.
        if len(packed) > _CHUNK_BYTES // 8:
            deque(_within_limits(name, b"", gzip.GzipFile(fileobj=io.BytesIO(packed))), 0)
        return b"".join(_within_limits(name, b"", gzip.GzipFile(fileobj=io.BytesIO(packed))))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FormatError(f"{name}: the gzip data is damaged or truncated ({error})") from None


def _within_limits(name: str, first: bytes, stream: Any) -> Iterator[bytes]:
    """Yield chunks, so that a file past a limit is refused before it fills the memory."""
    chunk = first or stream.read(_CHUNK_BYTES)
    n_bytes = 0
    n_lines = 0
    line_bytes = 0
    has_lines = not chunk.startswith(_PARQUET)
    while chunk:
        ending = b"\n" if b"\n" in chunk else b"\r"
        head, found, _ = chunk.partition(ending)
        if has_lines and line_bytes + len(head) > MAX_LINE_BYTES:
            raise FormatError(f"{name}, line {n_lines + 1}: over {MAX_LINE_BYTES:,} bytes long")
        line_bytes = len(chunk) - 1 - chunk.rfind(ending) + (0 if found else line_bytes)
        n_bytes = n_bytes + len(chunk)
        n_lines = n_lines + has_lines * chunk.count(ending)
        if n_bytes > MAX_FILE_BYTES or n_lines > MAX_LINES:
            limits = f"{MAX_LINES:,} lines or {MAX_FILE_BYTES:,} bytes"
            raise FormatError(f"{name}: over the limit of {limits}")
        yield chunk
        chunk = stream.read(_CHUNK_BYTES)


def _decode(name: str, raw: bytes, encoding: str | None, usual: str | None) -> tuple[str, str]:
    """Return the text, and the name of its encoding."""
    marked = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(raw[:4096]) or "utf-8"
    guessed = codec == "utf-8" and not (marked or encoding)
    if guessed and usual and raw.isascii():  # Some Japanese encodings stay within ASCII.
        codec = usual
    try:
        return raw.decode(codec), codecs.lookup(codec).name
    except LookupError:
        raise FormatError(f"{name}: {codec!r} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        if guessed and usual not in (None, "cp1252"):
            return _decode(name, raw, usual, None)
        if not guessed or not (usual or _looks_western(raw)):
            cause = f"byte 0x{raw[error.start]:02x} is not valid {codec}; {_ADVICE}"
            raise _error(name, raw[: error.start].decode(codec, "replace"), cause) from None
    if not usual:
        warnings.warn(f"{name} is not UTF-8; reading it as Windows-1252 (Latin-1)", stacklevel=6)
    # Windows-1252 leaves five bytes undefined, which keep their meaning in Latin-1.
    table = "".join(bytes([k]).decode("cp1252", "ignore") or chr(k) for k in range(256))
    return raw.decode("latin-1").translate(table), "cp1252"


def _unmarked_utf16(head: bytes) -> str | None:
    """Detect UTF-16, in which separators and line ends put zeros into every other byte."""
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) <= max(4 * min(even, odd), len(head) // 20):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _looks_western(raw: bytes) -> bool:
    """Tell whether there are few accents in a row, and hardly any that are valid UTF-8."""
    runs = re.findall(rb"[\x80-\xff]+", raw)
    n_high = sum(map(len, runs))
    n_clustered = sum(len(run) for run in runs if len(run) > 2)
    n_utf8 = len(b" ".join(runs).decode("utf-8", "ignore").replace(" ", ""))
    # Two-byte code pages leave hardly a high byte alone.
    paired = n_high > 8 and sum(len(run) == 1 for run in runs) < n_high / 5
    return not paired and n_clustered <= n_high / 4 and n_utf8 <= n_high / 20


def _error(name: str, before: str, cause: str) -> FormatError:
    line = len(re.findall(r"\r\n?|\n", before)) + 1
    return FormatError(f"{name}, line {line}: {cause}")
