"""The commands on whole sequences in rows, tag schemes, and held-out files."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest
from scipy.io import arff

import ssvm
from ssvm.cli import predict, train
from tests.cli.test_files import TEST, TRAIN
from tests.datasets.test_tables import EXPECTED, TABLES, TAGS, TOKENS


@pytest.mark.parametrize("name", EXPECTED)
def test_a_model_reads_its_own_table_again(run, name):
    run(train, TABLES / name, "--output", "m")
    out, err = run(predict, "m", TABLES / name, "--output-format", "jsonl")
    records = list(map(json.loads, out.splitlines()))
    assert [len(record["prediction"]) for record in records] == EXPECTED[name][0]
    assert all(record["prediction"] == record["labels"] for record in records)
    assert ("F1" in err) == (name[0] in "cdek")


def test_symbols_come_back_as_a_string_also_without_labels(run):
    run(train, TABLES / "h_strings.csv", "--output", "m")
    assert run(predict, "m", stdin="seq\nGSTVEVTG\n").out == "seq,prediction\nGSTVEVTG,CCEEEECC\n"
    out = run(predict, "m", stdin="id,seq,sst3\nq,,\nr,GSTVEVTG,\n").out
    assert out.splitlines()[1:] == ["q,,,", "r,GSTVEVTG,,CCEEEECC"]


@pytest.mark.parametrize("trained", ["csv", "parquet", "json"])
@pytest.mark.parametrize("given", ["csv", "parquet", "json"])
def test_lists_are_found_by_name_in_any_container(run, trained, given):
    def write(frame, kind):
        options = {"orient": "records"} if kind == "json" else {"index": False}
        getattr(frame, f"to_{kind}")(f"data.{kind}", **options)
        return f"data.{kind}"

    frame = pd.DataFrame({"tokens": TOKENS, "tags": TAGS})
    run(train, write(frame, trained), "--output", "m")
    out = io.StringIO(run(predict, "m", write(frame[["tokens"]], given)).out)
    table = pd.read_json(out) if given == "json" else pd.read_csv(out, converters={1: json.loads})
    assert table["prediction"].tolist() == TAGS


def test_arff_stays_arff(run):
    run(train, TABLES / "g_nominal.arff", "--output", "m")
    out = run(predict, "m", TABLES / "g_nominal.arff").out
    nominal = out.replace("prediction string", "prediction {Sitting,Walking}")
    data, _ = arff.loadarff(io.StringIO(nominal))
    assert data["prediction"].tolist() == data["class"].tolist()


def test_named_integers_get_span_scores_and_the_model_keeps_the_names(run):
    Path("data").write_text('{"tokens": ["to", "New", "York"], "ner_tags": [0, 1, 2]}\n')
    flags = "--label-names", "O,B-LOC,I-LOC", "--output", "m", "--json"
    assert json.loads(run(train, "data", "--test", "data", *flags).out)["test_f1"] == 1
    assert "F1                 100" in run(predict, "m", "data").err


def test_tags_are_converted_on_the_way_in_and_out(run):
    Path("data").write_text("New I-LOC\nYork I-LOC\nis O\n")
    err = run(train, "data", "--constraints", "bioes", status=2).err
    assert "data, line 1" in err
    assert "--tag-scheme bioes" in err
    run(train, "data", "--constraints", "bioes", "--tag-scheme", "bioes", "--output", "m")
    for flags, tags in [((), "B-LOC E-LOC O"), (("--tag-scheme", "iob2"), "B-LOC I-LOC O")]:
        out, err = run(predict, "m", "data", *flags)
        assert out.split()[2::3] == tags.split()
        assert "accuracy           100" in err


def test_patience_ends_a_run_quietly_with_its_score_in_the_log(run):
    flags = "--dev", TEST, "--test", TEST, "--patience", 2, "--log", "log", "--plot", "gap.svg"
    out, err = run(train, TRAIN, *flags, "--tol", 0, "--output", "m", "--json")
    results = json.loads(out)
    scores = pd.read_csv("log")["score"]
    assert results["passes"] == len(scores) == scores.idxmax() + 3
    assert results["dev_accuracy"] == results["test_accuracy"] == pytest.approx(scores.iloc[-1])
    assert "score" in err
    assert "stopped" not in err
    assert "held-out" in Path("gap.svg").read_text()
    assert json.loads(run(train, TEST, "--init", "m", "--json").out)["scope"] == "update"


def test_lambda_may_be_automatic(run, trips):
    out = run(train, "--lambda", "auto", TRAIN, "--output", "m").out
    assert "scope              exact" in out
    assert ssvm.load("m").reg_lambda_ == 3 / len(trips[0])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--patience", 3), "--patience needs --dev"),
        (("--dev", TEST, "--lambda", "1,2"), "--dev takes a single --lambda"),
        (("--tag-scheme", "io", "--unknown-label", "?"), "needs every label"),
    ],
)
def test_flags_that_cannot_work_together_are_refused(run, flags, cause):
    assert cause in run(train, TRAIN, *flags, status=2).err
