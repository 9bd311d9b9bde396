"""ssvm-predict reads as its model was trained, and writes what the next tool reads."""

import csv
import io
import json
import re
from pathlib import Path

import pytest

import ssvm
from ssvm.cli import predict, train
from ssvm.datasets import read_sequences
from tests.conftest import DATA, FILES, SAMPLES


@pytest.fixture
def labelled(run):
    """Train on one file, and label another or the same."""

    def call(name, other=None, *flags, training=(), status=0):
        run(train, FILES / name, "--output", "m", *training)
        return run(predict, "m", FILES / (other or name), *flags, status=status)

    return call


def test_training_says_how_it_read_the_file(run):
    first, second = run(train, FILES / "c_sensor.csv").err.splitlines()[:2]
    assert first.endswith("csv format, 2 sequences (split by column 'subject'), 8 positions")
    assert second == (
        "label: column 'activity', 2 values ('sit', 'walk'); "
        "features, as numbers: columns 'x', 'y', 'z'"
    )


def test_a_file_that_lacks_a_feature_is_refused(labelled):
    err = labelled("b_train.txt", "b_fewer_columns.txt", status=2).err
    assert "takes 2 feature columns, but column 1 holds its labels" in err


def test_a_file_of_another_format_is_refused(labelled):
    err = labelled("b_train.txt", "k_hugging_face.jsonl", status=2).err
    assert "looks like jsonl, but the model was trained on a conll file" in err


@pytest.mark.parametrize(
    ("name", "encoding", "word"),
    [("n_latin1.txt", "latin-1", "Þórvík"), ("n_latin2.txt", "iso-8859-2", "Łęgowik")],
)
def test_the_model_remembers_its_encoding(labelled, run, name, encoding, word):
    out, err = labelled(name, training=["--encoding", encoding])
    assert out.startswith(f"{word} B-LOC B-LOC\n")
    assert "100.00%" in err
    assert "warning" not in err
    assert run(predict, "m", stdin=f"{word}\n").out == f"{word} B-LOC\n"


def test_short_rows_get_their_prediction_last(labelled):
    rows = list(csv.reader(io.StringIO(labelled("l_short_rows.csv").out)))
    assert set(map(len, rows)) == {5}
    assert rows[2] == ["1", "rows", "O", "", "O"]


def test_conllu_stays_valid(labelled, run):
    labelled("n_valid.conllu")
    whole = (FILES / "n_valid.conllu").read_text()
    blank = whole.replace("PROPN", "_").replace("VERB", "_").replace("PUNCT", "_")
    assert run(predict, "m", stdin=blank).out == whole


def test_conlleval_gets_equal_columns_and_no_comments(labelled):
    out = labelled("b_train.txt", "n_comments_docstart.txt", "--output-format", "conlleval").out
    assert [len(line.split()) for line in out.splitlines()] == [4, 4, 0, 4, 4, 0]


@pytest.mark.parametrize("form", ["same", "conlleval", "conllu", "jsonl", "csv"])
@pytest.mark.parametrize(
    "name",
    ["i_header_word_pos.txt", "k_word_slash_tag.txt", "n_valid.conllu", "k_hugging_face.jsonl"],
)
def test_every_output_reads_back_with_the_predictions(labelled, name, form):
    Path("out").write_text(labelled(name, None, "--output-format", form).out)
    label = {"conllu": 4 if "jsonl" in name else 3}.get(form, -1)
    label = 3 if (form, name) == ("same", "n_valid.conllu") else label
    X, y = read_sequences("out", label_column=label, feature_columns=1 if form == "csv" else None)
    assert ([[p[:1] for p in x] for x in X], y) == read_sequences(FILES / name)


def test_json_lines_keep_their_fields_and_types(labelled):
    first = json.loads(labelled("k_hugging_face.jsonl").out.splitlines()[0])
    assert (first["id"], first["prediction"]) == ("0", [1, 0, 2, 0])


def test_text_stays_text_in_a_spreadsheet(run):
    labels = ["=2+2", "@SUM(1)", "+A1", "-1", "-LRB-"]
    rows = "".join(f"1,{word},{label}\n" for word, label in zip("abcde", labels, strict=True))
    Path("data.csv").write_text("id,word,label\n" + rows)
    run(train, "data.csv", "--output", "m")
    Path("out.csv").write_text(run(predict, "m", "data.csv").out)
    written = [row[2:] for row in csv.reader(Path("out.csv").read_text().splitlines()[1:])]
    assert written == [[cell] * 2 for cell in ["'=2+2", "'@SUM(1)", "'+A1", "-1", "-LRB-"]]
    assert read_sequences("out.csv", label_column="prediction")[1] == [labels]


def test_a_bigram_template_weighs_transitions(labelled):
    flags = "--template", FILES / "m_bigram.template"
    assert "100.00%" in labelled("b_train.txt", training=flags).err
    svm = ssvm.load("m")
    names = list(svm.vocabulary_)
    columns, *pairs = svm.model_.transition_pairs_.T
    found = zip(map(names.__getitem__, columns), *svm.classes_[pairs], strict=True)
    assert ("B01:PROPN", "B-LOC", "I-LOC") in found


def test_a_column_of_numbers_may_weigh_transitions(labelled):
    labelled("c_sensor.csv", training=["--transition-features", "z", "--hidden-states", 2])
    assert set(ssvm.load("m").model_.transition_pairs_[:, 0]) == {2}


@pytest.mark.parametrize("form", ["same", "conlleval", "conllu", "jsonl", "csv"])
def test_probabilities_and_further_labellings_are_those_of_the_library(run, form):
    run(train, SAMPLES / "trips.train.txt", "--lambda", 1, "--calibrate", "--output", "m")
    out = run(
        predict, "m", "--probabilities", "--nbest", 2, "--output-format", form, stdin="Oslo"
    ).out
    svm = ssvm.load("m")
    first, second = (labels[0] for labels, _ in svm.predict_nbest([["Oslo"]], 2)[0])
    share = round(svm.predict_marginals([["Oslo"]])[0][0][first], 4)
    assert {first, second, str(share)} <= set(re.findall(r"[\w.-]+", out))
    assert form != "same" or out == f"Oslo {first} {share} {second}\n"


def test_probabilities_need_calibration(labelled):
    assert "--calibrate" in labelled("b_train.txt", None, "--probabilities", status=2).err


def test_partial_labels_train_update_and_steer_the_decoding(run):
    Path("first").write_text("to O\nOslo B-TO\n\nto ?\nNew B-TO\nYork I-TO\n")
    Path("more").write_text("by ?\nbus B-BY\n")
    run(train, "first", "--unknown-label", "?", "--constraints", "bio", "--output", "m")
    run(train, "more", "--init", "m", "--output", "m", "--test", "first")
    assert run(predict, "m", stdin="to\nOslo\n\nbus\n").out == "to O\nOslo B-TO\n\nbus B-BY\n"
    flags = "m", "--unknown-label", "?"
    assert run(predict, *flags, stdin="to ?\nOslo I-TO\n").out == "to ? B-TO\nOslo I-TO I-TO\n"
    assert "line 2: no allowed" in run(predict, *flags, stdin="to O\nOslo I-TO\n", status=2).err
    assert (
        "not go with --init" in run(train, "more", "--init", "m", "--loss", "hamming", status=2).err
    )


@pytest.mark.parametrize("name", ["b_train.txt", "n_valid.conllu", "c_sensor.csv"])
def test_a_model_of_version_1_knows_the_layout_of_its_file(run, name):
    model = DATA / f"model-v1-{name.rpartition('.')[2]}.ssvm"
    assert "100.00%" in run(predict, model, FILES / name).err
