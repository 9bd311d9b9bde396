import json
from pathlib import Path

import pytest

import ssvm
from ssvm.cli import predict, train
from ssvm.datasets import read_spans
from tests.conftest import DATA, SAMPLES, SPANS

MODEL = DATA / "model-v4-spans.ssvm"
TRAIN = SAMPLES / "harbour.train.jsonl"
TEST = SAMPLES / "harbour.test.jsonl"
SENTENCE = "Heron Freight left Tessby."


def records(printed):
    return list(map(json.loads, printed.out.splitlines()))


@pytest.mark.parametrize("path", sorted(SPANS.glob("i_*")), ids=lambda path: path.name)
@pytest.mark.filterwarnings("default:1 of the 4 spans")
def test_every_export_trains_and_is_labelled(path, run):
    assert "texts with" in run(train, path, "--output", "model").err
    printed = run(predict, "model", path)
    assert [record["text"] for record in records(printed)] == read_spans(path)[0]
    assert "overall" in printed.err


def test_scores_by_type(run):
    results = json.loads(run(train, TRAIN, "--test", TEST, "--json").out)
    assert results["converged"]
    assert results["lambda"] == 3 / 120
    assert results["test_f1_by_type"].keys() == {"COMPANY", "DATE", "PLACE"}
    assert results["test_f1"] > 0.95


def test_a_line_of_text_gives_a_line_of_spans(run):
    first, empty, last = records(run(predict, MODEL, stdin=f"{SENTENCE}\r\n\r\nFog\n"))
    assert first["spans"] == [
        {"start": 0, "end": 13, "label": "COMPANY", "text": "Heron Freight"},
        {"start": 19, "end": 25, "label": "PLACE", "text": "Tessby"},
    ]
    assert (empty["text"], last["text"]) == ("", "Fog")
    assert run(predict, MODEL).out == ""


def test_the_output_goes_back_into_doccano_and_into_training(run):
    printed = run(predict, MODEL, "--probabilities", stdin="🚢 Fog closed Tessby until 3 May.")
    (record,) = records(printed)
    units = record["text"].encode("utf-16-le")  # which doccano counts
    covered = [units[2 * start : 2 * end].decode("utf-16-le") for start, end, _ in record["label"]]
    assert covered == [span["text"] for span in record["spans"]]
    assert covered[-2:] == ["Tessby", "3 May"]
    assert all(0 < span["probability"] <= 1 for span in record["spans"])
    Path("again.jsonl").write_text(printed.out, encoding="utf-8")
    texts, spans = read_spans("again.jsonl")
    assert spans == ssvm.load(MODEL).predict(texts)


def test_flags_and_updates(run):
    Path("ports.txt").write_text("Tessby\nFenwick Roads\n")
    flags = "--word-list", "ports.txt", "--at-most-once", "DATE", "--tokenizer", r"\w+|\S"
    run(train, TRAIN, *flags, "--lambda", "0.1", "--output", "model")
    run(train, SPANS / "i_brat.ann", "--init", "model", "--output", "updated")
    tagger = ssvm.load("updated")
    assert tagger.word_lists == {"ports": ["Fenwick Roads", "Tessby"]}
    assert (tagger.at_most_once_, tagger.tokenizer) == (["DATE"], r"\w+|\S")
    assert "ORG" in tagger.classes_
    assert tagger.certificate_scope_ == "update"


def test_a_model_of_words_labels_plain_text(run):
    run(train, SAMPLES / "trips.train.txt", "--output", "model")
    lines = run(predict, "model", SPANS / "j_sentences.txt").out.splitlines()
    words = [line.partition(" ")[0] for line in lines]
    assert words[:7] == ["Heron", "Freight", "left", "Tessby", ".", "", "Is"]
    flags = "--format", "text", "--output-format", "spans"
    (record,) = records(run(predict, "model", *flags, stdin="book a seat  to Oslo for Monday"))
    assert record["label"] == [[16, 20, "TO"], [25, 31, "DAY"]]
    found = records(run(predict, "model", SAMPLES / "trips.train.txt", "--output-format", "spans"))
    expected = read_spans(SAMPLES / "trips.train.txt")[1]
    assert [own["label"] for own in found] == [list(map(list, own)) for own in expected]


@pytest.mark.parametrize(
    ("command", "argv", "message"),
    [
        (train, [TRAIN, "--dev", TEST], "--dev is for files of sequences"),
        (train, [TRAIN, "--at-most-once", "DAY"], "'DAY', which is none of the labels"),
        (train, [TRAIN, "--init", DATA / "model-v1-txt.ssvm"], "cannot learn from spans"),
        (predict, [MODEL, "--nbest", "2"], "--nbest is for files of sequences"),
        (predict, [DATA / "model-v1-csv.ssvm", "--format", "text"], "cannot label plain text"),
        (predict, [DATA / "model-v1-csv.ssvm", SPANS / "j_sentences.txt"], "the model's columns"),
    ],
)
def test_what_does_not_go_together_is_said(command, argv, message, run):
    assert message in run(command, *argv, stdin=SENTENCE, status=2).err
