"""The bundled OCR data."""

from ssvm.datasets._ocr import load_ocr

__all__ = ["load_ocr"]
