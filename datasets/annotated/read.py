"""Telling the formats of spans apart."""

from ssvm.datasets.annotated.documents import Annotated
from ssvm.datasets.annotated.exports import holds_spans, read_exports
from ssvm.datasets.annotated.fields import is_xml, read_fields
from ssvm.datasets.annotated.webanno import is_webanno, read_webanno
from ssvm.datasets.formats.records import is_json
from ssvm.datasets.layout import Reference
from ssvm.datasets.text import Text


def span_format(text: Text, needs_spans: bool = True) -> str | None:
    """Return in words what a file of texts is, or None for any other."""
    if is_webanno(text):
        return "WebAnno TSV"
    if is_json(text):
        return "JSON" if holds_spans(text, needs_spans) else None
    return "XML" if is_xml(text) else None


def read_annotated(text: Text, label_column: Reference | None) -> Annotated:
    """Read a file that has a `span_format`."""
    if is_webanno(text):
        return read_webanno(text, label_column)
    if label_column is not None:
        raise text.error(None, "this format has no label column to choose")
    return read_exports(text) if is_json(text) else read_fields(text)
