"""The bundled OCR data, and readers for files of sequences.

A file becomes `text`, and `detect` names its format. A format with columns is split into a `grid`.
From its `columns`, `roles` finds a `layout`, or `fitting` applies that of a model. The `corpus`
follows it. The commands are also offered `read`, `summary` and `write`.
"""

from ssvm.datasets.ocr import load_ocr
from ssvm.datasets.read import read_sequences
from ssvm.datasets.text import FormatError

__all__ = ["FormatError", "load_ocr", "read_sequences"]
