"""The bundled OCR data, and readers for files of sequences and of spans.

A `source` is opened once, becomes `text`, and is told to hold sequences or raw `texts`, which come
from the `annotated` formats. For sequences, `detect` names one of the `formats` in the `catalogue`.
A format with columns is split into one of the `grids`, whose `layout` the `detection` finds. The
`corpus` follows that layout, and `writing` gives the file back with predictions.
"""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.datasets.annotated.exports import span_line as span_line
    from ssvm.datasets.catalogue import CONVERSIONS as CONVERSIONS
    from ssvm.datasets.catalogue import FORMATS as FORMATS
    from ssvm.datasets.corpus import Corpus as Corpus
    from ssvm.datasets.layout import Choices as Choices
    from ssvm.datasets.layout import Layout as Layout
    from ssvm.datasets.ocr import load_ocr
    from ssvm.datasets.read import corpus_of as corpus_of
    from ssvm.datasets.read import read_sequences
    from ssvm.datasets.source import Content as Content
    from ssvm.datasets.source import Source as Source
    from ssvm.datasets.source import open_source as open_source
    from ssvm.datasets.summary import summarise as summarise
    from ssvm.datasets.text import FormatError
    from ssvm.datasets.text import read_text as read_text
    from ssvm.datasets.texts import corpus_of_words as corpus_of_words
    from ssvm.datasets.texts import joined_words as joined_words
    from ssvm.datasets.texts import read_spans
    from ssvm.datasets.texts import spans_of as spans_of
    from ssvm.datasets.writing import output_lines as output_lines
    from ssvm.inputs.tags import convert_tags

__all__ = ["FormatError", "convert_tags", "load_ocr", "read_sequences", "read_spans"]
__getattr__, __dir__ = on_first_use(
    __name__,
    {
        "FormatError": "text",
        "convert_tags": ".inputs.tags",
        "load_ocr": "ocr",
        "read_sequences": "read",
        "read_spans": "texts",
        "CONVERSIONS": "catalogue",
        "FORMATS": "catalogue",
        "Choices": "layout",
        "Corpus": "corpus",
        "Layout": "layout",
        "output_lines": "writing",
        "read_text": "text",
        "summarise": "summary",
        "span_line": "annotated.exports",
        "corpus_of": "read",
        "corpus_of_words": "texts",
        "joined_words": "texts",
        "Content": "source",
        "Source": "source",
        "open_source": "source",
        "spans_of": "texts",
    },
)
