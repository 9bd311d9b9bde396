"""Tables as people have them: lists in cells, Parquet, and labels that stand in the middle."""

import csv
import io
import json
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ssvm.datasets import FormatError, read_sequences
from ssvm.datasets.detection import folding
from ssvm.datasets.formats import parquet
from tests.conftest import DATA
from tests.datasets.test_layouts import outline
from tests.datasets.test_read import read

pytestmark = pytest.mark.filterwarnings("error")
TABLES = DATA / "tables"
SENTENCES = [4, 3, 4, 4, 3, 4]
NAMES = "B-LOC B-ORG I-ORG O"
EXPECTED = {
    "a_semicolon_ends.txt": ([40, 40], "Sitting Walking", [2.2355, 1.9078, 1.5]),
    "c_tag_before_attributes.txt": (SENTENCES, NAMES, ["Freight", "len=7", "cap=1"]),
    "d_header_and_comments.tsv": (SENTENCES, NAMES, ["Freight"]),
    "e_lists_in_cells.csv": (SENTENCES, NAMES, ["Freight"]),
    "e_lists.parquet": (SENTENCES, NAMES, ["Freight"]),
    "f_label_before_fractions.csv": ([60], "FALSE TRUE", [7.84, 0.012]),
    "g_nominal.arff": ([12], "Sitting Walking", [1.7494, 2.5414]),
    "h_strings.csv": ([9, 8, 8, 8], "C E H", ["K"]),
    "k_fields_scheme.txt": ([4] * 4, "<title> I-<date> I-<other> I-<title>", ["today"]),
}
TOKENS = [["It's", "late", ",", "Ada"], ['"', "no", "]", "a\\b", "é"], ["Go", "to", "Oslo"]]
TAGS = [["O", "O", "O", "B-PER"], ["O", "O", "O", "O", "B-X"], ["O", "O", "B-LOC"]]
WORDS = [[[token] for token in own] for own in TOKENS]


def as_parquet(table, **options):
    file = io.BytesIO()
    pq.write_table(pa.table(table), file, **options)
    return file.getvalue()


@pytest.mark.parametrize("name", EXPECTED)
def test_a_table_that_settles_its_layout_needs_no_flag(name):
    assert outline(*read_sequences(TABLES / name)) == EXPECTED[name]


@pytest.mark.parametrize(
    "name", [name for name in EXPECTED if name[0] in "aefh" and "parq" not in name]
)
@pytest.mark.parametrize("separator", ",\t;")
def test_a_spreadsheet_may_save_it_again(name, separator):
    rows = csv.reader((TABLES / name).read_text().splitlines())
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=csv.QUOTE_ALL).writerows(rows)
    assert outline(*read(text.getvalue() + "\r\n\r\n")) == EXPECTED[name]


@pytest.mark.parametrize("name", ["h_strings.csv", "e_lists_in_cells.csv"])
def test_the_labels_may_come_first(name):
    frame = pd.read_csv(TABLES / name)
    assert outline(*read(frame.iloc[:, ::-1].to_csv(index=False))) == EXPECTED[name]


def test_decimal_commas_need_no_header():
    assert read("1,5;2,25;a\n2,5;3,5;a\n3,5;1,5;b\n")[0] == [[[1.5, 2.25], [2.5, 3.5], [3.5, 1.5]]]


def test_ids_that_return_for_long_runs_mark_sequences():
    expected = [15] * 4, "Sitting Walking", [4.1627, 3.194, 2.045]
    with pytest.warns(UserWarning, match="column 0 is taken to mark the sequences"):
        assert outline(*read_sequences(TABLES / "b_id_returns.csv")) == expected
    assert outline(*read_sequences(TABLES / "b_id_returns.csv", sequence_column=0)) == expected
    named = "user,x,y,z,activity\n" + (TABLES / "b_id_returns.csv").read_text()
    assert outline(*read(named)) == expected


def test_a_slow_switch_stays_a_feature():
    rows = (f"{k // 15 % 2},{k}.5,{'ab'[k // 30]}\n" for k in range(60))
    assert outline(*read("".join(rows))) == ([60], "a b", [0, 1.5])


CELLS = {
    "python": repr,
    "json": json.dumps,
    "tuple": lambda items: repr(tuple(items)),
    "numpy": lambda items: np.array2string(np.array(items), max_line_width=12),
    "numpy scalars": lambda items: "[" + ", ".join(f"np.str_({x!r})" for x in items) + "]",
    "words": " ".join,
}


@pytest.mark.parametrize("separator", [",", "\t", ";"])
@pytest.mark.parametrize(
    ("form", "header"), [*((form, True) for form in CELLS), ("python", False), ("words", False)]
)
def test_a_row_may_be_a_whole_sequence(form, separator, header):
    columns = {"sentence": TOKENS, "entities": TAGS}
    frame = pd.DataFrame({name: map(CELLS[form], own) for name, own in columns.items()})
    text = frame.to_csv(sep=separator, header=header, index=header)
    assert read(text, "auto" if header else "csv") == (WORDS, TAGS)


@pytest.mark.parametrize("header", [True, False])
def test_lists_that_numpy_wraps_may_hold_commas_and_quotes(header):
    tokens = [own * 15 for own in TOKENS]
    tags = [own * 15 for own in TAGS]
    frame = pd.DataFrame(
        {"text": "a, b", "tokens": map(np.array, tokens), "tags": map(np.array, tags)}
    )
    assert read(frame.to_csv(header=header, index=header), "csv")[1] == tags


def test_a_sentence_may_stand_beside_a_list_and_further_layers():
    frame = pd.DataFrame({"Sentence #": [1, 2, 3], "Sentence": map(" ".join, TOKENS)})
    text = frame.assign(POS=[["X"] * len(own) for own in TAGS], Tag=TAGS).to_csv(index=False)
    assert read(text) == (WORDS, TAGS)
    assert read(text, label_column=2)[1][2] == ["X"] * 3
    assert read(text, feature_columns="1-2")[0][2][0] == ["Go", "X"]
    with pytest.raises(FormatError, match="'Sentence #' does not have an item for each"):
        read(text, feature_columns=[0])


def test_a_second_string_of_labels_is_no_feature():
    text = "pdb,seq,sst8,sst3,len,odd\n" + "".join(
        f"p{k},{'MKVLAGDE'[k:] * 4},{'GGHHHTTS'[k:] * 4},{'HHHHHCCC'[k:] * 4},{32 - 4 * k},False\n"
        for k in range(5)
    )
    assert outline(*read(text)) == ([32, 28, 24, 20, 16], "C H", ["K"])


def test_labels_in_a_string_may_be_digits():
    X, y = read("word,breaks\nhyphen,010000\nwindow,001000\nseven,00100\n")
    assert (X[2][0], y[2]) == (["s"], list("00100"))


@pytest.mark.parametrize(
    "text",
    [
        "word,shape,pos\nHeron,Xxxxx,PROPN\nsails,xxxxx,VERB\nsouth,xxxxx,ADV\nagain,xxxxx,ADV\n",
        "when,x,state\n" + "".join(f"2020-01-0{k} 10:00,{k}.5,Going Up\n" for k in range(1, 5)),
        "from,to,move\n" + "".join(f'"[{k}, 1]","[2, {k}]",{"ab"[k // 2]}\n' for k in range(4)),
        "town,country\nNew York,United States\nCape Town,South Africa\nRio,Brazil\nOslo,Norway\n",
    ],
)
def test_cells_that_merely_have_one_length_are_not_unfolded(text):
    assert list(map(len, read(text)[1])) == [4]


@pytest.mark.parametrize("form", ["python", "words"])
def test_a_row_with_too_few_labels_is_named(form):
    tags = [*TAGS * 2, ["O"]]
    tokens = [*TOKENS, *(own[::-1] for own in TOKENS), ["a", "b"]]
    frame = pd.DataFrame({"text": map(CELLS[form], tokens), "ents": map(CELLS[form], tags)})
    with pytest.raises(FormatError, match="line 8: the row has 2 text but 1 ents"):
        read(frame.to_csv(index=False))


def test_a_recording_in_a_cell_may_be_long():
    frame = pd.DataFrame({"x": [np.arange(30_000.5).tolist()], "y": [[0, 1] * 15_000 + [0]]})
    assert outline(*read(frame.to_csv(index=False), "csv")) == ([30_001], "0 1", [1.0])


def test_a_vector_in_a_cell_gives_a_column_for_each_number():
    frame = pd.DataFrame({"sentence": [1, 1, 2], "vector": [[0.5, 1.5], [2.5, 3], [4, 5.5]]})
    frame["label"] = list("aba")
    expected = [[[0.5, 1.5], [2.5, 3]], [[4, 5.5]]], [["a", "b"], ["a"]]
    assert read(frame.to_csv(index=False)) == read(as_parquet(frame)) == expected


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_array_reads_as_its_lines_do(indent):
    frame = pd.DataFrame({"id": [1, 2, 3], "tokens": TOKENS, "ner_tags": TAGS})
    assert read(frame.to_json(orient="records", indent=indent)) == (WORDS, TAGS)
    with pytest.raises(FormatError, match="object 3: the object has 3 tokens but 4 ner_tags"):
        read(frame.assign(ner_tags=[*TAGS[:2], TAGS[0]]).to_json(orient="records", indent=indent))


def test_in_json_a_string_in_brackets_is_no_list_beside_real_ones():
    record = {"parse": "(a b c)", "chars": ["x", "y"], "marks": ["A", "B"]}
    assert read(json.dumps(record)) == ([[["x"], ["y"]]], [["A", "B"]])


def test_a_flat_parquet_table_reads_as_its_csv():
    frame = pd.DataFrame(
        {
            "time": pd.date_range("2020-01-01", periods=6, freq="s"),
            "run": [1, 1, 1, 2, 2, 2],
            "x": np.linspace(0.1, 0.7, 6, dtype="f4"),
            "kind": pd.Categorical(list("uvuvuu")),
            "label": [True, False] * 3,
        },
        index=[5, 3, 9, 1, 0, 7],
    )
    assert read(as_parquet(frame, row_group_size=4)) == read(frame.to_csv(index=False))


def test_integer_labels_get_their_names():
    table = pa.table({"tokens": [["to", "Oslo"]], "ner_tags": [[0, 1]]})
    assert read(as_parquet(table))[1] == [["0", "1"]]
    assert read(as_parquet(table), label_names=["O", "B-LOC"])[1] == [["O", "B-LOC"]]
    with pytest.raises(FormatError, match="row 1: the label 1 is not among the 1 label names"):
        read(as_parquet(table), label_names=["O"])
    feature = {"feature": {"names": ["O", "B-TO"], "_type": "ClassLabel"}, "_type": "Sequence"}
    stored = {"huggingface": json.dumps({"info": {"features": {"ner_tags": feature}}})}
    assert read(as_parquet(table.replace_schema_metadata(stored)))[1] == [["O", "B-TO"]]


def test_without_pyarrow_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(FormatError, match=r"ssvm-toolkit\[parquet\]"):
        read_sequences(TABLES / "e_lists.parquet")


def test_truncated_parquet_is_refused():
    whole = (TABLES / "e_lists.parquet").read_bytes()
    with pytest.raises(FormatError, match="Parquet data is damaged"):
        read(whole[:-20])


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("MAX_LINES", "over the limit"),
        ("MAX_FILE_BYTES", "over the limit"),
        ("MAX_LINE_BYTES", "a cell"),
    ],
)
def test_the_limits_hold_for_what_parquet_unpacks_to(limit, cause, monkeypatch):
    content = as_parquet({"tokens": [["x" * 9000] * 600] * 10, "tags": [["O"] * 600] * 10})
    monkeypatch.setattr(parquet, limit, 50_000 if limit == "MAX_FILE_BYTES" else 5000)
    monkeypatch.setattr(parquet, "_fill", None)
    with pytest.raises(FormatError, match=cause):
        read(content)


def test_a_list_may_not_pass_the_longest_sequence(monkeypatch):
    monkeypatch.setattr(folding, "MAX_LENGTH", 4)
    with pytest.raises(FormatError, match="row 2: the row is over 4 positions long"):
        read(as_parquet({"tokens": TOKENS, "tags": TAGS}))


def test_a_minus_may_follow_its_number():
    assert read("sum,label\n611.74-,a\n2.5,b\n3.5-,a\n4.5,b\n")[0] == [
        [[-611.74], [2.5], [-3.5], [4.5]]
    ]


def test_numbers_that_are_read_as_text_get_a_warning():
    rows = (f"{k}.5{' kg' * (k % 2)},{'ab'[k // 6]}\n" for k in range(12))
    with pytest.warns(UserWarning, match="'mass' is read as text, though it looks like numbers"):
        read("mass,label\n" + "".join(rows))


def test_arff_has_quotes_and_comments_and_names_what_it_cannot_read():
    head = "% note\n@RELATION r\n@ATTRIBUTE 'the word' string\n@attribute class{a,b}\n@DATA\n"
    assert read(head + "'x, y',a\n% more\n'it\\'s',b\n") == ([[["x, y"], ["it's"]]], [["a", "b"]])
    with pytest.raises(FormatError, match="line 6: sparse ARFF"):
        read(head + "{0 x}\n")
