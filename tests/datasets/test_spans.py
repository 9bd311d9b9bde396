import gzip
import io
import json
import shutil

import pytest

from ssvm.datasets import FormatError, read_sequences, read_spans
from tests.conftest import SAMPLES, SPANS

EXPORTS = ["i_doccano.jsonl", "i_prodigy.jsonl", "i_spacy.json", "i_label_studio.json"]
SHIP = "🚢🚢 at Tessby now"  # The place is 6 to 12 in code points, and 8 to 14 in UTF-16 units.
WEBANNO = (SPANS / "i_webanno.tsv").read_text()


def covered(source, **choices):
    texts, spans = read_spans(source, **choices)
    return [
        [(text[start:end], label) for start, end, label in own]
        for text, own in zip(texts, spans, strict=True)
    ]


def written(content):
    is_text = isinstance(content, str)
    return io.BytesIO((content if is_text else "\n".join(map(json.dumps, content))).encode())


def task(*annotations, text=SHIP):
    return {"id": 1, "data": {"body": text, "source": "log"}, "annotations": list(annotations)}


def annotation(start, end, copy, label="P", **flags):
    value = {"start": start, "end": end, "text": copy, "labels": [label]}
    results = [{"type": "labels", "to_name": "body", "value": value}, {"type": "relation"}]
    return {"result": results, **flags}


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda own: own.decode().encode("utf-16")])
def test_the_tools_exports_agree(name, pack):
    assert covered(io.BytesIO(pack((SPANS / name).read_bytes()))) == [
        [("Heron Freight", "ORG"), ("Tessby Quay", "PLACE NAME")],
        [("Tessby Quay", "PLACE NAME")],
        [],
        [("Heron Freight", "ORG")],
    ]


@pytest.mark.parametrize(
    "record",
    [
        {"id": 1, "text": SHIP, "label": [[8, 14, "P"]]},
        {"id": 1, "text": SHIP, "label": [[6, 12, "P"]]},
        {"id": 1, "data": SHIP, "labels": [[8, 14, "P"]]},
        {"id": 1, "text": SHIP, "entities": [{"start_offset": 8, "end_offset": 14, "label": "P"}]},
        {"id": 1, "text": SHIP, "label": [[8, 14, "P"]], "spans": [[0, 1, "stale"]]},
        {
            "id": 1,
            "body": SHIP,
            "ner": [{"start": 8, "end": 14, "text": "Tessby", "labels": ["P"]}],
        },
        {"text": SHIP, "tokens": [{"id": 0}], "spans": [{"start": 6, "end": 12, "label": "P"}]},
        [SHIP, {"entities": [[6, 12, "P"]]}],
        [SHIP, [[6, 12, "P"]]],
        {"text": SHIP, "spans": [{"start": 6.0, "end": 12.0, "label": " P "}]},
        task(annotation(6, 12, "Tessby")),
        task(annotation(8, 14, "Tessby")),
        task(annotation(4, 10, "Tessby"), text="a\r\nb Tessby"),
        task(annotation(3, 5, "at"), annotation(6, 12, "Tessby"), {"was_cancelled": True}),
        task(annotation(6, 12, "Tessby", ground_truth=True), annotation(3, 5, "at")),
    ],
)
def test_dialects_and_units_of_offsets(record):
    for content in ([record], json.dumps([record]), json.dumps([record], indent=1)):
        assert covered(written(content)) == [[("Tessby", "P")]]


def test_labels_may_be_ids():
    record = {"text": "at sea", "annotations": [{"label": 12, "start_offset": 3, "end_offset": 6}]}
    assert covered(written([record])) == [[("sea", "12")]]


def test_what_is_left_out_or_guessed_gets_a_warning():
    with pytest.warns(UserWarning, match="1 tasks have no annotation.*first is at line 2"):
        assert len(covered(written([task(annotation(3, 5, "at")), task()]))) == 1
    with pytest.warns(UserWarning, match="line 1: .* taken to count UTF-16"):
        found = covered(written([{"id": 1, "text": "🚢東京都庁", "label": [[3, 4, "P"]]}]))
    assert found == [[("京", "P")]]


def test_brat_pairs_and_folders(tmp_path):
    expected = [("Heron Freight", "ORG"), ("Tessby Quay", "PLACE"), ("Heron Freight", "ORG")]
    assert covered(SPANS / "i_brat.ann") == covered(SPANS / "i_brat.txt") == [expected]
    (tmp_path / "more").mkdir()
    for suffix in (".ann", ".txt"):
        shutil.copy(SPANS / f"i_brat{suffix}", tmp_path)
    (tmp_path / "more/b.txt").write_bytes(b"North\r\nand South Quay")
    (tmp_path / "more/b.ann").write_text("T1\tPLACE 0 5;17 21\tNorth Quay\nA1\tOld T1\n")
    with pytest.warns(UserWarning, match="1 spans have gaps"):
        assert covered(tmp_path) == [expected, [("North", "PLACE"), ("Quay", "PLACE")]]


@pytest.mark.parametrize(
    ("annotations", "text", "message"),
    [
        ("T1\tP 0 2\tat\nT2\tP 0 3\tsea", "at sea", "a.ann, line 2: .* its own text is 'sea'"),
        ("T1\tP 3 9\tsea", "at sea", "line 1: the span 3 to 9 lies outside"),
        ("T1 P 0 2 at", "at sea", "line 1: a span is an id, a tab"),
        ("T1\tP 0 2\tat", None, "a.txt, is not beside it"),
    ],
)
def test_bad_brat(annotations, text, message, tmp_path):
    with pytest.raises(FormatError, match=r"no \.ann file"):
        read_spans(tmp_path)
    (tmp_path / "a.ann").write_text(annotations)
    if text:
        (tmp_path / "a.txt").write_text(text)
    with pytest.raises(FormatError, match=message):
        read_spans(tmp_path)


def test_webanno():
    assert covered(SPANS / "i_webanno.tsv") == [
        [("Heron Freight", "ORG"), ("Tessby", "LOC")],
        [("Tessby", "LOC")],
    ]
    rows = [
        "#FORMAT=WebAnno TSV 3.3",
        "#T_SP=webanno.custom.Name|kind",
        "#T_SP=webanno.custom.Mood|kind",
        "",
        "#Text=🚢 Orm\\_x Quays",
        "1-1\t0-2\t🚢\t_\t*\t",
        "1-2\t3-8\tOrm\\_x\tA\\_B[1]|C[2]\t_\t",
        "1-3\t9-14\tQuays\t_\t_\t",
        "1-3.1\t9-13\tQuay\tA\\_B[1]\t_\t",
    ]
    content = "\n".join(rows)
    assert covered(written(content), label_column="Name") == [
        [("Orm_x", "C"), ("Orm_x Quay", "A_B")]
    ]
    assert covered(written(content), label_column="Mood") == [[("🚢", "Mood")]]
    with pytest.raises(FormatError, match=r"as one of Name\.kind, Mood\.kind"):
        read_spans(written(content))


def test_fields():
    texts, _ = read_spans(SPANS / "i_fields.xml")
    assert texts == ["12 Weir Lane, Tessby", "7 Mill & Ford Road Fenwick"]
    assert covered(SPANS / "i_fields.xml")[0] == [
        ("12", "Number"),
        ("Weir Lane,", "Street"),
        ("Tessby", "Town"),
    ]
    texts, spans = read_spans(written("<all><one>at <a>x</a>, <a>y</a><b>z</b></one></all>"))
    assert texts == ["at x, y z"]
    assert spans == [[(3, 4, "a"), (6, 7, "a"), (8, 9, "b")]]


def test_a_conll_file_gives_texts():
    X, y = read_sequences(SAMPLES / "trips.train.txt")
    texts, spans = read_spans(SAMPLES / "trips.train.txt")
    assert [text.split() for text in texts] == [[word for (word,) in own] for own in X]
    assert list(map(len, spans)) == [sum(tag[0] == "B" for tag in own) for own in y]
    content = "to O\nNew B-TO\nYork I-TO\nOslo B-TO\n\nno O\n"
    assert covered(written(content)) == [[("New York", "TO"), ("Oslo", "TO")], []]


GOOD = {"text": "at sea", "label": [[0, 2, "P"]]}
ENTITY = '<?xml version="1.0"?>\n<!DOCTYPE a [<!ENTITY e {}>]>\n<a><b><c>&e;</c></b></a>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([GOOD, GOOD | {"label": [[3, 7, "P"]]}], "line 2: the span 3 to 7 lies outside .* of 6"),
        ([GOOD, GOOD | {"label": [[-1, 2, "P"]]}], "line 2: the span -1 to 2 lies outside"),
        ([GOOD, GOOD | {"label": [[4, 2, "P"]]}], "line 2: .* ends before it starts"),
        ([GOOD, GOOD | {"label": [[0, 2.5, "P"]]}], "line 2: a span is two whole numbers"),
        ([GOOD, GOOD | {"label": "P"}], "line 2: 'label' must be a list of spans"),
        ([GOOD, {"label": []}], 'line 2: the record has no string called "text"'),
        (json.dumps(GOOD) + '\n{"text": "at', "line 2: JSON Lines has one whole object"),
        (json.dumps([task(annotation(3, 5, "to"))]), "record 1: .* its own text is 'to'"),
        ([task({"result": [{"type": "hypertextlabels"}]})], "spans are of HTML"),
        ('{"text": "a", "label": ' + "[" * 10**5, "line 1"),
        (WEBANNO.replace("6-13", "7-13"), "line 7: the offsets cover 'reight'"),
        (WEBANNO.partition("2-1")[0], "line 11: the sentence has no tokens"),
        (ENTITY.format('"text"'), "line 2: entities such as 'e' are not expanded"),
        (ENTITY.format('SYSTEM "other.txt"'), "line 2: entities such as 'e' are not expanded"),
        ("<a>" * 200 + "</a>" * 200, "nested over 100 deep"),
        ("<a>\n<b><c>x</b>\n</a>", "line 2: not valid XML .* mismatched tag"),
        ("the DET\ncat NOUN\n\na DET\ndog NOUN\n", "line 1: the label 'DET' does not mark a span"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_is_refused_with_its_place(content, message):
    with pytest.raises(FormatError, match=message):
        read_spans(written(content))


@pytest.mark.parametrize("name", [*EXPORTS, "i_webanno.tsv", "i_fields.xml"])
def test_read_sequences_points_to_read_spans(name):
    with pytest.raises(FormatError, match="with texts and spans, for read_spans"):
        read_sequences(SPANS / name)
