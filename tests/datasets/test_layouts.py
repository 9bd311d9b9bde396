"""Small files, each with a layout that is easy to misread."""

import unicodedata

import pytest

from ssvm.datasets import FormatError, read_sequences
from tests.conftest import FILES
from tests.datasets.test_read import read
from tests.datasets.writers import plain

pytestmark = pytest.mark.filterwarnings("error")
NAMES = "B-LOC B-PER I-LOC O"
UPOS = "NOUN PROPN PUNCT VERB"
ATTRIBUTES = dict.fromkeys(["w_barge", "lower", "inner"], 1)
# The lengths, the labels, and the second position.
EXPECTED = {
    "a_uner.iob2": ([4, 2, 3], NAMES, ["visits"]),
    "b_train.txt": ([4, 4, 3], NAMES, ["visits", "VERB"]),
    "c_label_first.txt": ([4, 4, 3], NAMES, ["visits"]),
    "c_sensor.csv": ([4, 4], "sit walk", [0.03, 0.12, 9.81]),
    "d_conll_name_value.txt": ([3, 3], "B-NP B-VP I-NP", ["barge", "Pos=Noun", "Num=Sg"]),
    "d_crfsuite_plain.txt": ([3, 3], "B-ADVP B-NP B-VP I-NP", ATTRIBUTES),
    "e_hashtag.txt": ([3, 2], "adverb hashtag noun verb", ["starts"]),
    "f_plus.conllup": ([4, 4, 3], UPOS, ["visits"]),
    "g_ids_restart.csv": ([2] * 4, "B-LOC B-PER O", ["rows"]),
    "g_ids_return.csv": ([2] * 4, "B-LOC B-PER O", ["rows"]),
    "h_labels_1_and_1.0.csv": ([3, 3], "0 1", [0.9]),
    "h_labels_nfc_nfd.txt": ([2, 2], "autre cité", ["dort"]),
    "i_header_word_pos.txt": ([4, 4, 3], UPOS, ["visits"]),
    "i_leading_zero.csv": ([3, 3], "extension line prefix", ["4471"]),
    "j_blank_lines.csv": ([4, 4, 3], NAMES, ["visits"]),
    "j_one_recording.csv": ([6], "sit walk", [0.03, 0.12, 9.81]),
    "j_quoted_newline.csv": ([3, 2], "B-LOC B-PER O", ["rows"]),
    "j_r_write_table.csv": ([4, 3], "B-LOC B-PER O", ["visits"]),
    "j_r_write_table.txt": ([4, 3], "B-LOC B-PER O", ["visits"]),
    "k_hugging_face.jsonl": ([4, 4, 3, 2, 2], "0 1 2 3", ["visits"]),
    "k_word_slash_tag.txt": ([4, 4, 3, 2, 2], UPOS, ["visits"]),
    "l_empty_cell.txt": ([3, 2], "B-LOC B-PER O", ["rows", ""]),
    "l_empty_token.txt": ([3, 2], "B-LOC B-PER O", [""]),
    "l_short_rows.csv": ([2, 2], "B-LOC B-PER O", ["rows"]),
    "l_space_token_last.txt": ([3, 2], "B-LOC B-PER O", [" "]),
}


def outline(X, y):
    return list(map(len, X)), " ".join(sorted({a for own in y for a in own})), plain(X)[0][1]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_that_settles_its_layout_needs_no_flag(name):
    assert outline(*read_sequences(FILES / name)) == EXPECTED[name]


@pytest.mark.parametrize(
    ("name", "options", "labels", "position"),
    [
        ("a_uner.iob2", {"label_column": 2}, NAMES, ["visits"]),
        ("f_plus.conllup", {"label_column": "NER"}, NAMES, ["visits"]),
        ("f_blank_upos.conllu", {"label_column": "XPOS"}, ". NNP VB", ["visits"]),
        ("c_germeval.tsv", {"label_column": 3, "feature_columns": [1]}, "B-LOC O", ["visits"]),
        ("c_sensor.csv", {"feature_columns": "z,x"}, "sit walk", [9.81, 0.03]),
        ("c_sensor.csv", {"feature_columns": "2-3"}, "sit walk", [0.03, 0.12]),
        ("n_valid.conllu", {"feature_columns": [1, "xpos"]}, "PROPN PUNCT VERB", ["visits", "VB"]),
        (
            "h_header_nfd.csv",
            {"label_column": unicodedata.normalize("NFC", "catégorie")},
            "autre lieu",
            ["dort"],
        ),
    ],
)
def test_the_users_choice_stands(name, options, labels, position):
    assert outline(*read_sequences(FILES / name, **options))[1:] == (labels, position)


def test_of_two_columns_of_spans_the_outer_is_taken_with_a_warning():
    with pytest.warns(UserWarning, match="columns 2 and 3 both hold tags"):
        found = read_sequences(FILES / "c_germeval.tsv")
    assert outline(*found) == ([4, 3, 3], "B-LOC B-ORG B-PER I-ORG O", ["visits"])


def test_cells_keep_their_zeros_and_their_line_breaks():
    assert read_sequences(FILES / "i_leading_zero.csv")[0][0] == [["0110"], ["4471"], ["110"]]
    assert read_sequences(FILES / "j_quoted_newline.csv")[0][0][2] == ["Tessby\nQuay"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ((FILES / "f_blank_upos.conllu").read_text(), "not filled in"),
        ("id,x,y\n" + "".join(f"1,{k}.5,{k}.25\n" for k in range(9)), "holds measurements"),
        ("".join(f"{k % 2}a w{k}\n" for k in range(30)).replace("0a", "z"), "--label-column"),
    ],
    ids=["blank", "measurements", "words"],
)
def test_an_implausible_label_is_never_taken_silently(text, cause):
    with pytest.raises((FormatError, UserWarning), match=cause):
        read(text)
    assert read(text, label_column=3 if "Pellin" in text else -1)


def test_remarks_after_the_label_are_not_taken_for_it_silently():
    text = "subject,activity,x,remarks\n1,sit,0.5,ok\n1,sit,0.7,ok\n1,walk,1.5,{}\n"
    assert read(text.format("ok"))[1] == [["sit", "sit", "walk"]]
    with pytest.warns(UserWarning, match="'remarks' is taken for the label"):
        read(text.format("check"))


def test_quotes_around_every_cell_are_no_part_of_it():
    assert read('"we"\t"O"\n"row"\t"O"\n\n"Oslo"\t"B-TO"\n')[1] == [["O", "O"], ["B-TO"]]


@pytest.mark.parametrize(
    "moment", ["2015-02-04 17:5{}:00", "04/02/2015 17:5{}", "17:5{}:00", "14230722{}0"]
)
def test_timestamps_are_no_features(moment):
    rows = (f"{moment.format(k)},{k % 3}.5,{'ab'[k // 3]}\n" for k in range(6))
    assert outline(*read("when,x,state\n" + "".join(rows))) == ([6], "a b", [1.5])


def test_a_file_as_r_writes_a_recording_is_one_sequence():
    rows = (f'"{k + 1}","2015-02-04 17:5{k}:00",2{k}.18,{k * 7},{k // 3}\n' for k in range(6))
    text = '"date","Temperature","Light","Occupancy"\n' + "".join(rows)
    assert outline(*read(text)) == ([6], "0 1", [21.18, 7])
