"""JSON with texts and spans: doccano, Prodigy, spaCy's tuples, and Label Studio, full or short."""

import contextlib
import json
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ssvm.datasets.annotated.documents import (
    CODE_POINTS,
    UTF16,
    Annotated,
    Document,
    Mark,
    in_utf16,
    resolved,
    warn_of,
)
from ssvm.datasets.formats.records import json_values
from ssvm.datasets.text import FormatError, Text
from ssvm.inputs.offsets import Span

_SAMPLE = 200  # records
# doccano exports again whatever else it imported, so its own keys come before a stale "spans".
_DOCCANO_KEYS = ("label", "labels", "entities")
_SPAN_KEYS = (*_DOCCANO_KEYS, "spans", "annotations")
_SHORT_KEYS = ("id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time")


def holds_spans(text: Text, needs_spans: bool) -> bool:
    """Tell by the first records whether JSON has raw texts, and no lists of tokens and tags."""
    records = []
    with contextlib.suppress(FormatError):  # which reading reports, if the first ones settle it
        for _, value in islice(json_values(text), _SAMPLE):
            records.append(_as_object(value))
    values = [value for record in records for value in record.values()]
    if sum(map(_is_flat_list, values)) >= 2 * len(records):
        return False
    has_spans = any(
        _is_task(record) or any(map(_is_span_list, record.values())) for record in records
    )
    has_texts = all(isinstance(record.get("text"), str) for record in records)
    is_bare = not any(map(_is_flat_list, values))
    lacks_spans = any(record.get(key) == [] for record in records for key in _SPAN_KEYS)
    return has_spans or (has_texts and is_bare and (lacks_spans or not needs_spans))


def read_exports(text: Text) -> Annotated:
    """Read an array of records, or one on each line."""
    documents = []
    unlabelled = []
    units = (CODE_POINTS, UTF16)
    for place, value in json_values(text):
        record = _as_object(value)
        if record.get("answer") in ("reject", "ignore"):  # Prodigy
            continue
        if not _is_task(record):
            key = _span_key(record)
            if key in _DOCCANO_KEYS and isinstance(value, dict) and "id" in record:
                units = (UTF16, CODE_POINTS)
            documents.append(_flat_document(record, key, place))
        elif document := _task_document(record, place):
            documents.append(document)
        else:
            unlabelled.append(place.removeprefix(f"{text.name}, "))
    warn_of(text.name, unlabelled, "tasks have no annotation, and are left out")
    return resolved(documents, units)


def _as_object(value: Any) -> dict[str, Any]:
    """Return a record as an object, also if it is one of spaCy's pairs."""
    if isinstance(value, list) and list(map(type, value)) == [str, dict]:
        return value[1] | {"text": value[0]}
    if isinstance(value, list) and list(map(type, value)) == [str, list]:
        return {"text": value[0], "entities": value[1]}
    return value if isinstance(value, dict) else {}


def _is_flat_list(value: Any) -> bool:
    return bool(value) and isinstance(value, list) and isinstance(value[0], str | int | float)


def _is_span_list(value: Any) -> bool:
    first = value[0] if value and isinstance(value, list) else None
    if isinstance(first, dict):
        has_offsets = "start" in first or "start_offset" in first
        return has_offsets and not first.keys().isdisjoint(("label", "labels"))
    return isinstance(first, list) and list(map(type, first[:3])) == [int, int, str]


def _is_task(record: dict[str, Any]) -> bool:
    """Tell whether a record is in Label Studio's full form."""
    has_annotations = "annotations" in record or "completions" in record
    return has_annotations and isinstance(record.get("data"), dict)


def _span_key(record: dict[str, Any]) -> str | None:
    """Return which value holds the spans. In Label Studio's short form, its user has named it."""
    for key in _SPAN_KEYS:
        if isinstance(record.get(key), list) and not _is_flat_list(record[key]):
            return key
    return next((key for key, value in record.items() if _is_span_list(value)), None)


def _flat_document(record: dict[str, Any], key: str | None, place: str) -> Document:
    if key is None and any(record.get(name) for name in _SPAN_KEYS):
        name = next(name for name in _SPAN_KEYS if record.get(name))
        raise FormatError(f"{place}: {name!r} must be a list of spans; got {record[name]!r:.60}")
    items = record[key] if key else []
    text = _text_of({k: v for k, v in record.items() if k not in _SHORT_KEYS}, place)
    if key == "label" and items and items == _doccano_triples(text, record.get("spans")):
        items = record["spans"]  # as `ssvm-predict` wrote them, with no doubt about the unit
    return Document(text, [mark for item in items for mark in _marks(item)], place)


def _text_of(values: dict[str, Any], place: str, name: Any = None) -> str:
    """Return the value of this name, or of a usual one, or else the only string."""
    strings = {key: value for key, value in values.items() if isinstance(value, str)}
    for key in (str(name), "text", "data"):
        if key in strings:
            return strings[key]
    if len(strings) != 1 or "text" in values:
        raise FormatError(f'{place}: the record has no string called "text"')
    return next(iter(strings.values()))


def _marks(item: Any) -> Iterator[Mark]:
    """Yield one for each label of a span. What is malformed is refused when it is checked."""
    if not isinstance(item, dict):
        yield Mark(item)
    elif item.get("answer") not in ("reject", "ignore"):
        start = item.get("start", item.get("start_offset"))
        end = item.get("end", item.get("end_offset"))
        labels = item["labels"] if isinstance(item.get("labels"), list) else [item.get("label")]
        # doccano 1.0 exports the ids of its labels.
        labels = [str(label) if type(label) is int else label for label in labels]
        yield from (Mark((start, end, label), item.get("text")) for label in labels)


def _task_document(task: dict[str, Any], place: str) -> Document | None:
    """Read the ground truth of a task, or else its last annotation that was not cancelled."""
    given = _objects(task.get("annotations", task.get("completions")), place)
    annotations = [own for own in given if not (own.get("was_cancelled") or own.get("skipped"))]
    if not annotations:
        return None
    chosen = next((own for own in annotations if own.get("ground_truth")), annotations[-1])
    results = _objects(chosen.get("result"), place)
    if any(own.get("type") in ("hypertextlabels", "paragraphlabels") for own in results):
        raise FormatError(f"{place}: the spans are of HTML or of paragraphs, and not of plain text")
    results = [own for own in results if own.get("type") == "labels"]
    names = {str(own.get("to_name")) for own in results}
    if len(names) > 1:
        raise FormatError(f"{place}: the spans are of several texts, {sorted(names)}")
    text = _text_of(task["data"], place, min(names, default=None))
    return Document(text, [mark for own in results for mark in _marks(own.get("value"))], place)


def _objects(value: Any, place: str) -> list[dict[str, Any]]:
    if not (isinstance(value, list) and all(isinstance(item, dict) for item in value)):
        raise FormatError(f"{place}: expected a list of objects; got {value!r:.60}")
    return value


def _doccano_triples(text: str, spans: Any) -> list[list[Any]] | None:
    """Return what doccano imports, if the spans are objects with offsets in code points."""
    try:
        offsets = in_utf16(text, [span[key] for span in spans for key in ("start", "end")])
        return [[*offsets[2 * k : 2 * k + 2], span["label"]] for k, span in enumerate(spans)]
    except (TypeError, KeyError):
        return None


def span_line(text: str, spans: list[Span], probabilities: list[float] | None = None) -> str:
    """Return a line of JSON, with the spans in code points, and again as doccano imports them."""
    objects = [span._asdict() | {"text": text[span.start : span.end]} for span in spans]
    for own, probability in zip(objects, probabilities or (), strict=False):
        own["probability"] = round(probability, 4)
    record = {"text": text, "spans": objects, "label": _doccano_triples(text, objects)}
    return json.dumps(record, ensure_ascii=False)
