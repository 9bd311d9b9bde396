"""For each format, random data and a writer that shares no code with the reader."""

import csv
import io
import json

import numpy as np

WORDS = [
    "the",
    "#",
    '"',
    "NA",
    "\xa0",
    "café",
    ",",
    ";",
    "a:b",
    "\\",
    "1,5",
    "#tag",
    "it's",
    "=",
    "€",
]
TAGS = ["NN", "#", ":", '"', "."]
LABELS = ["O", "B-NP", ":", "#"]


def _draw(rng, position):
    lengths = rng.integers(2, 6, size=8)
    X = [[position() for _ in range(length)] for length in lengths]
    return X, [rng.choice(LABELS, length).tolist() for length in lengths]


def _rows(X, y):
    for number, (x, labels) in enumerate(zip(X, y, strict=True), 1):
        for t, (position, label) in enumerate(zip(x, labels, strict=True)):
            yield number, t, position, label


def _blocks(X, y, line):
    return "".join(
        "\n" * (t == 0 and n > 1) + line(t, p, label) + "\n" for n, t, p, label in _rows(X, y)
    )


def _text(rng):
    return lambda: [str(rng.choice(WORDS)), str(rng.choice(TAGS))]


def _numbers(rng, names):
    return lambda: {
        str(k): float(rng.normal()) for k in rng.choice(names, rng.integers(1, 4), False)
    }


def conll(rng, separator=" "):
    X, y = _draw(rng, _text(rng))
    return X, y, _blocks(X, y, lambda t, row, label: separator.join([*row, label]))


def conllu(rng):
    X, y = _draw(rng, lambda: [str(rng.choice([*WORDS, "10 000"]))])

    def line(t, row, label):
        before = "# text = a\n1-2\tab" + "\t_" * 8 + "\n" if t == 0 else f"{t}.1" + "\t_" * 9 + "\n"
        return f"{before}{t + 1}\t{row[0]}\tlemma\t{label}" + "\t_" * 6

    return X, y, _blocks(X, y, line)


def svmhmm(rng):
    X, y = _draw(rng, _numbers(rng, [1, 2, 7, 2_000_000_000]))
    lines = (
        f"{label} qid:{n} {' '.join(f'{k}:{v!r}' for k, v in row.items())} # 3:1 é\n"
        for n, _, row, label in _rows(X, y)
    )
    return X, y, "# a comment\n" + "".join(lines)


def crfsuite(rng):
    X, y = _draw(rng, _numbers(rng, [f"w={word}" for word in [*WORDS, "a b"]]))

    def escaped(name):
        return name.replace("\\", "\\\\").replace(":", "\\:")

    def line(t, row, label):
        return "\t".join([escaped(label), *(f"{escaped(k)}:{v!r}" for k, v in row.items())])

    return X, y, _blocks(X, y, line)


def _table(header, rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()


def words_csv(rng, separator=","):
    X, y = _draw(rng, _text(rng))
    rows = [["" if t else f"Sentence: {n}", *row, label] for n, t, row, label in _rows(X, y)]
    return X, y, _table(["Sentence #", "Word", "POS", "Tag"], rows, separator)


def bare_tsv(rng):
    X, y = _draw(rng, _text(rng))
    lines = ["\t".join([str(n), *row, label]) + "\n" for n, _, row, label in _rows(X, y)]
    return X, y, "sentence_id\tword\tpos\tlabel\n" + "".join(lines)


def numbers_csv(rng, separator=",", point="."):
    X, y = _draw(rng, lambda: rng.normal(size=2).tolist())
    rows = [
        [label, *(repr(v).replace(".", point) for v in row), n] for n, _, row, label in _rows(X, y)
    ]
    return X, y, _table(["label", "x", "y", "sequence"], rows, separator)


def mixed_csv(rng):
    X, y = _draw(
        rng, lambda: {"word": str(rng.choice([*WORDS, "a\nb"])), "pitch": float(rng.normal())}
    )
    rows = [[k, n, *row.values(), label] for k, (n, _, row, label) in enumerate(_rows(X, y))]
    return X, y, _table(["", "seq_id", "word", "pitch", "tag"], rows, ",")


def jsonl(rng):
    X, y = _draw(rng, lambda: [str(rng.choice([*WORDS, "a b", "a\nb"]))])
    records = [
        {"id": k, "tokens": [word for (word,) in x], "tags": y[k], "sources": ["a"] * 9}
        for k, x in enumerate(X)
    ]
    return X, y, "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)


def slash(rng):
    X, y = _draw(rng, lambda: [str(rng.choice([*WORDS, "1/2", "/"]))])
    pairs = (zip(x, labels, strict=True) for x, labels in zip(X, y, strict=True))
    return X, y, "".join(" ".join(f"{w}/{tag}" for (w,), tag in own) + "\n" for own in pairs)


def letter(rng):
    X, y = _draw(rng, lambda: rng.integers(2, size=128).tolist())
    y = [["a"] * len(labels) for labels in y]
    lines = (
        "\t".join(
            map(str, [k, label, -1 if t == len(X[n - 1]) - 1 else k + 1, n, t + 1, 0, *row, "\n"])
        )
        for k, (n, t, row, label) in enumerate(_rows(X, y), 1)
    )
    return X, y, "".join(lines)


WRITERS = {
    "conll": conll,
    "conll with tabs": lambda rng: conll(rng, "\t"),
    "conll aligned": lambda rng: conll(rng, "  \t "),
    "conllu": conllu,
    "svmhmm": svmhmm,
    "crfsuite": crfsuite,
    "words csv": words_csv,
    "words with semicolons": lambda rng: words_csv(rng, ";"),
    "quoted tsv": lambda rng: words_csv(rng, "\t"),
    "bare tsv": bare_tsv,
    "numbers csv": numbers_csv,
    "decimal commas": lambda rng: numbers_csv(rng, ";", ","),
    "mixed csv": mixed_csv,
    "jsonl": jsonl,
    "slash": slash,
    "letter": letter,
}


def plain(X):
    return [x.tolist() if isinstance(x, np.ndarray) else x for x in X]
