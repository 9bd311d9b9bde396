"""The bundled OCR data, and readers for files of sequences."""

from ssvm.datasets._ocr import load_ocr
from ssvm.datasets._read import read_sequences
from ssvm.datasets._text import FormatError

__all__ = ["FormatError", "load_ocr", "read_sequences"]
