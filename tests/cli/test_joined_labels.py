"""`--label-column A+B`: joined on the way in, and split again on the way out."""

import json
from pathlib import Path

import pytest

import ssvm
from ssvm.cli import predict, train
from ssvm.datasets import FormatError, read_sequences

WORDS = [
    ("Talossa", "NOUN", "Case=Ine|Number=Sing"),
    ("on", "AUX", "Number=Sing|Person=3"),
    ("kissa", "NOUN", "Case=Nom|Number=Sing"),
    (".", "PUNCT", "_"),
]
LABELS = [f"{upos}|{feats}" for _, upos, feats in WORDS]


def conllu(blank=False):
    rows = [(word, "_", "_") if blank else (word, *tags) for word, *tags in WORDS]
    lines = [f"{k}\t{w}\t_\t{u}\t_\t{f}\t_\t_\t_\t_" for k, (w, u, f) in enumerate(rows, 1)]
    return "# sent_id = 1\n# text = Talossa on kissa .\n" + "\n".join(lines) + "\n\n"


@pytest.fixture
def model(run):
    Path("train.conllu").write_text(conllu() * 3)
    flags = "--label-column", "UPOS+FEATS", "--label-parts", "|", "--output", "model"
    printed = run(train, "train.conllu", *flags)
    assert "label: column 'UPOS' + 'FEATS', 4 values" in printed.out + printed.err
    return "model"


def test_conllu_comes_out_with_both_columns_filled(model, run):
    assert list(ssvm.load(model).classes_) == sorted(LABELS)
    assert ssvm.load(model).model_.label_parts == "|"
    blank = run(predict, model, stdin=conllu(blank=True))
    assert blank.out == conllu()
    assert "%" not in blank.err
    assert "100.00%" in run(predict, model, stdin=conllu()).err
    assert run(predict, model, "--unknown-label", "_", stdin=conllu(blank=True)).out == conllu()


def test_other_labellings_in_misc_do_not_break_its_list(model, run):
    lines = run(predict, model, "--nbest", 2, stdin=conllu()).out.splitlines()[2:-1]
    for line in lines:
        (note,) = line.split("\t")[9].split("|")
        assert note.removeprefix("Prediction2=").replace(r"\p", "|") in LABELS


def test_other_formats_gain_a_column_for_each_and_convert_to_conllu(run):
    rows = [f"{k},{','.join(row)}" for k in range(3) for row in WORDS]
    Path("train.csv").write_text("sentence,word,pos,morph\n" + "\n".join(rows))
    run(train, "train.csv", "--label-column", "pos+morph", "--output", "model")
    new = "sentence,word\n" + "".join(f"1,{word}\n" for word, *_ in WORDS)
    assert run(predict, "model", stdin=new).out.splitlines() == [
        "sentence,word,prediction_pos,prediction_morph",
        *(f"1,{','.join(row)}" for row in WORDS),
    ]
    assert run(predict, "model", "--output-format", "conllu", stdin=new).out == conllu()


def test_two_layers_of_entities_follow_the_scheme_each(run):
    text = "Bank B-ORG O\nof I-ORG O\nNew I-ORG B-LOC\nYork I-ORG I-LOC\nfell O O\n\n"
    Path("train.txt").write_text(text * 3)
    flags = "--label-column", "1+2", "--label-parts", "|", "--constraints", "bio"
    assert "marks spans" not in run(train, "train.txt", *flags, "--output", "model").err
    assert run(predict, "model", stdin="Bank\nof\nNew\nYork\nfell\n\n").out == text
    assert run(predict, "model", stdin="York\n").out.split()[1:] in (["B-ORG", "O"], ["O", "O"])


def test_lists_in_json_are_joined_too(tmp_path):
    record = dict(zip(("tokens", "pos", "morph"), zip(*WORDS, strict=True), strict=True))
    (tmp_path / "a.jsonl").write_text(json.dumps(record))
    assert read_sequences(tmp_path / "a.jsonl", label_column="pos+morph")[1] == [LABELS]


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"label_column": "FEATS+UPOS"}, "line 3.*only the last"),
        ({"label_column": "UPOS+UPOS"}, "twice"),
        ({"label_column": "UPOS+FEET"}, "no label column 'FEET'"),
        ({"label_column": "UPOS+FEATS", "feature_columns": "FEATS"}, "another role"),
        ({"label_column": "UPOS+FEATS", "label_names": ["a"]}, "one column"),
    ],
)
def test_what_cannot_be_joined_is_refused(choices, message, tmp_path):
    (tmp_path / "a.conllu").write_text(conllu())
    with pytest.raises(FormatError, match=message):
        read_sequences(tmp_path / "a.conllu", **choices)
