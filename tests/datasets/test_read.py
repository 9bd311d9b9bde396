import contextlib
import gzip
import io

import numpy as np
import pytest

from ssvm import StructuredSVM
from ssvm.datasets import FormatError, read_sequences
from tests.datasets.writers import WRITERS, plain

pytestmark = pytest.mark.filterwarnings("ignore:.*not UTF-8")
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text[:-1].encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n\n", "\n \t\n\n") + "  \n\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def read(content, *args, **options):
    stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
    X, y = read_sequences(stream, *args, **options)
    return plain(X), y


@pytest.mark.parametrize("name", WRITERS)
def test_generated_data_round_trips_however_it_is_saved(name):
    for seed in range(12):
        X, y, text = WRITERS[name](np.random.default_rng(seed))
        assert read(text) == (X, y), seed
        for saving, save in SAVINGS.items():
            assert read(save(text)) == (X, y), (seed, saving)


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_raises_only_format_errors(name):
    rng = np.random.default_rng(0)
    n_read = 0
    whole = WRITERS[name](rng)[2].encode()
    for _ in range(250):
        content = gzip.compress(whole, mtime=0) if rng.random() < 0.1 else whole
        for place in rng.integers(len(content) // rng.choice([1, 10]), size=3):
            junk = rng.choice([b"", b"\n", b"\t", b",", b'"', b":", b" ", b"#", rng.bytes(2)])
            content = content[:place] + junk + content[place + rng.choice([0, 1, 9, 10**6]) :]
        with contextlib.suppress(FormatError):
            X, y = read(content, rng.choice(["auto", "auto", "conll", "csv", "crfsuite", "svmhmm"]))
            assert list(map(len, X)) == list(map(len, y))
            n_read += 1
    assert n_read < 250


@pytest.mark.parametrize(
    "text",
    [
        "-DOCSTART- -X- O\n\n# # SYM\n名 NN 名词\n\n-DOCSTART- -X- O\n\nb NN O\n",
        "-DOCSTART-\n# # SYM\n名 NN 名词\n-DOCSTART- -X- O\nb NN O",
        "# a comment\n# id = 1\n# # SYM\n# Sentence 1\n名 NN 名词\n\n#\n#one more here\nb NN O\n",
        "word pos label\n# # SYM\n名 NN 名词\n\nb NN O\n",
        "Export of May, final\n\nsentence,word,pos,tag\n1,#,#,SYM\n1,名,NN,名词\n,,,\n2,b,NN,O\n",
        "Title;;;\nID ; Word ; POS ; Tag;\n1 ; # ; # ; SYM;\n ; 名 ; NN ; 名词;\n2 ; b ; NN ; O;\n",
        "pos,word,sentence,tag\n#,#,1,SYM\nNN,名,NA,名词\nNN,b,2,O\n",
        "1,#,#,SYM\n1,名,NN,名词\n2,b,NN,O\n",
        "take,a,b,c\nx,#,#,SYM\nx,名,NN,名词\ny,b,NN,O\n",
    ],
)
def test_marks_comments_and_titles_are_not_data(text):
    X = [[["#", "#"], ["名", "NN"]], [["b", "NN"]]]
    assert read(text) == (X, [["SYM", "名词"], ["O"]])


def test_columns_can_be_chosen(tmp_path):
    path = tmp_path / "données 名.txt"
    path.write_text("a,b,c\nN,cat,1\nV,sat,1\n")
    assert read_sequences(path, label_column="a", sequence_column=-1) == (
        [[["cat"], ["sat"]]],
        [["N", "V"]],
    )
    assert read("cat\tN\tB\nNew York\tN\tI\n", label_column=1)[0] == [
        [["cat", "B"], ["New York", "I"]]
    ]
    assert read("1\tcat\t_\tNOUN\tNN" + "\t_" * 5, label_column="xpos") == ([[["cat"]]], [["NN"]])
    assert read("привет O\n".encode("cp1251"), encoding="cp1251")[0] == [[["привет"]]]


def test_a_huge_feature_index_costs_nothing():
    svm = StructuredSVM().fit(*read("1 qid:1 2000000000:1\n2 qid:1 3:1\n"))
    assert svm.weights_["emission"].shape == (2, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a NN O\nb O\nc NN O\n", "line 2: 2 columns, but most lines have 3"),
        ("a\nb\n", "line 1: only one column"),
        ("\n \n", "no sequences"),
        ("1 qid:1 1:1\n1 qid:2 1:1\n1 qid:1 1:1\n", "line 3: qid:1 returns"),
        ("1 qid:1 1:1\n1 qid:1 1:nan\n", "line 2: feature 1 has 'nan'"),
        ("1 qid:1 1:1 01:2\n", "line 1: a feature index appears twice"),
        ("1 qid:1 1:1\n1 qid:1 1:1\n1 2:1\n", "line 3: expected qid"),
        ("O\tw=a\nO\tw=http://x\n", r"line 2: attribute 'w=http' .* is written \\:"),
        ("My data\nO\tw=a\tn=1\nO\tw=b\tn=2\n", "line 1: expected a label and attributes"),
        ("id,x,label\n1,1.5,a\n1,,b\n", "line 3: column 'x' has ''"),
        ("id,x,label\n1,1.5,a\n1,NA,b\n", "line 3: column 'x' has 'NA'"),
        ('id,x,label\n1,"1,234",a\n1,2,b\n', "line 2: .* decimals or thousands"),
        ("id;x;label\n1;1,5;a\n1;2.5;b\n", "line 2: .* elsewhere decimal points"),
        ("seq,word,label\n1,a,O\n1,a,O\n2,b,O\n1,c,O\n", "line 5: seq '1' returns"),
        ("seq,word,label\n1,a,O\n2,b,O\n3,c,O\n", "line 2: no two rows share"),
        ("id,word,label\n1,a,O\n1,,,O\n", "line 3: 4 fields"),
        ("id,word,label\n1,a,O\n1,b,\n", "line 3: the label is missing"),
        ("id,word,word,label\n1,a,b,O\n", "line 1: two columns are named"),
        ("a O\nпривет O\n".encode("cp1251"), "line 2: byte 0xef .*--encoding"),
        ("é O\né O\n".encode() + b"\xe9 O\n", "line 3: byte 0xe9"),
        (b"a O\n" * 50 + b"\0 O\n", "line 51: a NUL"),
        (gzip.compress(b"a O\n" * 99, mtime=0)[:-9], "truncated"),
        (b"PK\x03\x04", "ZIP or Excel"),
        ("a " + "O" * 1001, "line 1: the label is over 1000"),
    ],
    ids=lambda value: ascii(value[:24]),
)
def test_a_malformed_file_is_named_with_its_line_and_cause(content, message):
    with pytest.raises(FormatError, match=message):
        read(content)


def test_files_past_the_limits_are_refused(monkeypatch):
    with pytest.raises(FormatError, match="line 2: over 16,777,216 bytes"):
        read(gzip.compress(b"a O\n" + b"x" * 2**25, 1))
    monkeypatch.setattr("ssvm.datasets.corpus.MAX_LENGTH", 2)
    with pytest.raises(FormatError, match="line 3: the sequence is over 2"):
        read("a O\n" * 3)
    monkeypatch.setattr("ssvm.datasets.text.MAX_LINES", 2)
    with pytest.raises(FormatError, match="over the limit of 2 lines"):
        read("a O\n\n" * 3)
