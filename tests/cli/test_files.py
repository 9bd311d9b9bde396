"""From a file, through ssvm-train, to ssvm-predict."""

import json
from pathlib import Path

import numpy as np
import pytest
from seqeval.metrics import f1_score

import ssvm
from ssvm.cli import predict, train
from ssvm.datasets import read_sequences
from ssvm.features import TextFeatures
from tests.conftest import SAMPLES
from tests.datasets.writers import WRITERS

TRAIN = SAMPLES / "trips.train.txt"
TEST = SAMPLES / "trips.test.txt"
CONFIG = Path(__file__).parents[2] / "configs/conll2000.toml"


def test_the_reported_f1_is_that_of_the_printed_predictions(run):
    flags = "--lambda", 3, "--output", "m", "--json"
    results = json.loads(run(train, TRAIN, "--test", TEST, *flags).out)
    out, err = run(predict, "m", TEST)
    assert [line.rpartition(" ")[0] for line in out.splitlines()] == TEST.read_text(
        "utf-8"
    ).splitlines()
    rows = [[line.split() for line in block.splitlines()] for block in out.split("\n\n")]
    gold, found = ([[row[k] for row in block] for block in rows] for k in (1, 2))
    assert 0 < results["test_f1"] == pytest.approx(f1_score(gold, found))
    assert f"{results['test_f1']:.2%}" in err
    assert "FROM" in err


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_trains_and_predicts_as_the_library_does(run, name):
    Path("data").write_text(WRITERS[name](np.random.default_rng(0))[2], "utf-8")
    results = json.loads(
        run(train, "--lambda", 1, "data", "--test", "data", "--output", "m", "--json").out
    )
    assert results["test_accuracy"] == ssvm.load("m").score(*read_sequences("data"))
    out, err = run(predict, "m", "data")
    assert f"{results['test_accuracy']:.2%}" in err
    assert out.strip().count("\n") == Path("data").read_text("utf-8").strip().count("\n")


@pytest.mark.parametrize(
    ("labelled", "bare", "expected"),
    [
        (
            "a x A\nb x B\n",
            "-DOCSTART-\n# note a b\na\tx \n \nb x",
            "-DOCSTART-\n# note a b\na\tx\tA\n\nb x B\n",
        ),
        (
            "A qid:1 1:1\nB qid:1 2:1\n",
            "qid:7 1:1 9:1\n0 qid:7 2:1\n",
            "qid:7 1:1 9:1 A\n0 qid:7 2:1 B\n",
        ),
        ("A\tw=a\nB\tw=b\n", "w=a\tn=1\nw=b\n", "w=a\tn=1\tA\nw=b\tB\n"),
        (
            'id,word,tag\n1,a,A\n1,b,","\n',
            "word,id,x\na,5,0\nb,5,0",
            'word,id,x,prediction\na,5,0,A\nb,5,0,","\n',
        ),
        ("1,1.0,A\n1,-1.0,B\n", "1,1.0\n1,-1.0\n", "1,1.0,A\n1,-1.0,B\n"),
        ("a A\n", "", ""),
    ],
)
def test_standard_input_needs_no_labels(run, labelled, bare, expected):
    Path("data").write_text(labelled)
    run(train, "data", "--output", "m", "--quiet")
    assert (
        run(
            predict,
            "m",
            stdin=bare,
        ).out
        == expected
    )
    assert "accuracy" not in run(predict, "m", stdin=bare).err


def test_a_model_saved_from_python_labels_files(run, trips):
    ssvm.StructuredSVM(features=TextFeatures()).fit(*trips[:2]).save("m")
    assert run(predict, "m", stdin="book\na\nseat\nto\nOslo\n").out.endswith("to O\nOslo B-TO\n")


@pytest.mark.parametrize("values", [["30", "0.1"], ["30,0.1"], ["30", "--lambda", "0.1"]])
def test_several_lambdas_are_cross_validated(run, values):
    results = json.loads(run(train, TRAIN, "--lambda", *values, "--json").out)
    assert ([row["lambda"] for row in results["cv"]], results["lambda"]) == ([30, 0.1], 0.1)


def test_the_chunking_config_finds_its_template(run):
    Path("data").write_text("a DT B-NP\ncat NN I-NP\n")
    run(train, "data", "--config", CONFIG, "--output", "m")
    assert len(ssvm.load("m").features_.templates_) == 19


def test_errors_give_the_file_and_the_line(run):
    Path("data").write_text("a O\n\n# note on b\nb O\nc I-X\n")
    Path("template").write_text("U:%x[0,0]\nU:%x[0\n")
    assert (
        "data, line 5: the constraints" in run(train, "data", "--constraints", "bio", status=2).err
    )
    assert "template, line 2" in run(train, "data", "--template", "template", status=2).err
    assert "data is not an ssvm model" in run(predict, "data", status=2).err
    run(train, "data", "--output", "m")
    assert "line 1: 3 columns, but the model" in run(predict, "m", stdin="a b O\n", status=2).err
