"""The bundled OCR data, and readers for files of sequences.

The commands are also offered `read` and `corpus`, which keep a file's layout and lines.
"""

from ssvm.datasets.ocr import load_ocr
from ssvm.datasets.read import read_sequences
from ssvm.datasets.text import FormatError

__all__ = ["FormatError", "load_ocr", "read_sequences"]
