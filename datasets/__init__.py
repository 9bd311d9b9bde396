"""The bundled OCR data, and readers for files of sequences and of spans.

A file becomes `text`, and `detect` names one of the `formats`. A format with columns is split into
a `grid`, in which `folding` spreads out rows that are whole sequences. From its `columns`, `roles`
finds a `layout`, or `fitting` applies that of a model. The `corpus` follows it, and `write` gives
it back with predictions. Raw `texts` with spans come from the `annotated` formats.
"""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.datasets.annotated.exports import span_line as span_line
    from ssvm.datasets.annotated.read import HoldsSpans as HoldsSpans
    from ssvm.datasets.annotated.read import span_format as span_format
    from ssvm.datasets.corpus import Corpus as Corpus
    from ssvm.datasets.formats import CONVERSIONS as CONVERSIONS
    from ssvm.datasets.formats import FORMATS as FORMATS
    from ssvm.datasets.formats import TAG_SCHEMES as TAG_SCHEMES
    from ssvm.datasets.layout import Choices as Choices
    from ssvm.datasets.layout import Layout as Layout
    from ssvm.datasets.ocr import load_ocr
    from ssvm.datasets.read import corpus_of as corpus_of
    from ssvm.datasets.read import read_corpus as read_corpus
    from ssvm.datasets.read import read_sequences
    from ssvm.datasets.summary import summarise as summarise
    from ssvm.datasets.tags import convert_tags
    from ssvm.datasets.text import FormatError
    from ssvm.datasets.text import read_file as read_file
    from ssvm.datasets.text import read_text as read_text
    from ssvm.datasets.texts import corpus_of_words as corpus_of_words
    from ssvm.datasets.texts import has_tagged_words as has_tagged_words
    from ssvm.datasets.texts import is_brat_source as is_brat_source
    from ssvm.datasets.texts import is_plain_text as is_plain_text
    from ssvm.datasets.texts import joined_words as joined_words
    from ssvm.datasets.texts import read_spans
    from ssvm.datasets.texts import spans_of as spans_of
    from ssvm.datasets.write import output_lines as output_lines

__all__ = ["FormatError", "convert_tags", "load_ocr", "read_sequences", "read_spans"]
__getattr__, __dir__ = on_first_use(
    __name__,
    {
        "FormatError": "text",
        "convert_tags": "tags",
        "load_ocr": "ocr",
        "read_sequences": "read",
        "read_spans": "texts",
        "CONVERSIONS": "formats",
        "FORMATS": "formats",
        "TAG_SCHEMES": "formats",
        "Choices": "layout",
        "Corpus": "corpus",
        "Layout": "layout",
        "output_lines": "write",
        "read_corpus": "read",
        "read_text": "text",
        "summarise": "summary",
        "HoldsSpans": "annotated.read",
        "span_format": "annotated.read",
        "span_line": "annotated.exports",
        "corpus_of": "read",
        "read_file": "text",
        "corpus_of_words": "texts",
        "has_tagged_words": "texts",
        "is_brat_source": "texts",
        "is_plain_text": "texts",
        "joined_words": "texts",
        "spans_of": "texts",
    },
)
