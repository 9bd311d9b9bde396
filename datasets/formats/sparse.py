"""The formats of SVM^hmm and CRFsuite: a label, and then the features that are not zero.

Both give a dict for each position, so the size of an index costs nothing.
"""

import re
import sys
from collections.abc import Iterator

from ssvm.datasets.corpus import Corpus
from ssvm.datasets.grids.cells import as_number
from ssvm.datasets.grids.grid import BLANKS, split_at_blanks
from ssvm.datasets.layout import Hints

_NAME_AND_WEIGHT = re.compile(r"((?:\\.|[^\\:]|\\$)*)(?::(.*))?", re.DOTALL)
_ESCAPE = re.compile(r"\\([\\:])")


def read_svmhmm(corpus: Corpus, hints: Hints) -> None:
    """Read `TAG qid:N index:value … # comment`. A new qid starts a new sequence."""
    error = corpus.text.error
    finished = set()
    current = None
    for index, line in enumerate(corpus.text.lines):
        fields = split_at_blanks(line)
        if not fields or (fields[0][0] == "#" and not "".join(fields[1:2]).startswith("qid:")):
            continue
        label = "" if fields[0].startswith("qid:") else fields.pop(0)
        qid, *pairs = split_at_blanks(" ".join(fields).partition("#")[0]) or [""]
        # Versions before 3.00 wrote qid:sequence.position.
        if not (match := re.fullmatch(r"qid:0*([0-9]+)(\.[0-9]+)?", qid)):
            raise error(index, f"expected qid:N after the tag, got {qid[:40]!r}")
        opens = match[1] != current
        if opens:
            if match[1] in finished:
                raise error(index, f"{qid[:40]} returns after other sequences")
            current = match[1]
            finished.add(current)
        names = []
        values = []
        for pair in pairs:
            name, _, value = pair.partition(":")
            if not (name.isascii() and name.isdigit()):
                raise error(index, f"expected index:value, got {pair[:40]!r}")
            names.append(name.lstrip("0") or "0")
            values.append(as_number(corpus.text, index, value, f"feature {name[:40]}"))
        features = dict(zip(map(sys.intern, names), values, strict=True))
        if len(features) < len(names):
            raise error(index, "a feature index appears twice")
        corpus.add(index, features, label, opens)


def read_crfsuite(corpus: Corpus, hints: Hints) -> None:
    """Read `label<TAB>name<TAB>name:weight…`, where `\\:` and `\\\\` are escapes.

    Given a model's labels, the lines may also lack theirs.
    """
    rows = list(_crfsuite_rows(corpus))
    known = hints.labels
    labelled = known is None or any(row and _unescaped(row[0]) in known for row in rows)
    for index, row in enumerate(rows):
        if not row:
            continue
        if len(row) == 1 and row[0].startswith("@weight:"):
            raise corpus.text.error(index, "weights of sequences are not read; use sample_weight")
        if labelled and not any(row[1:]) and (" " in row[0] or row[0].startswith("```")):
            raise corpus.text.error(index, f"expected a label and attributes, got {row[0][:60]!r}")
        features: dict[str, float] = {}
        for field in filter(None, row[labelled:]):
            name = field
            weight = 1.0
            if ":" in field or "\\" in field:
                escaped, written = _NAME_AND_WEIGHT.findall(field)[0]
                name = _unescaped(escaped)
                if written:
                    owner = f"attribute {name[:40]!r} (a colon in a name is written \\:)"
                    weight = as_number(corpus.text, index, written, owner)
            features[name] = features.get(name, 0) + weight
        corpus.add(index, features, _unescaped(row[0]) if labelled else "", not rows[index - 1])


def _crfsuite_rows(corpus: Corpus) -> Iterator[list[str]]:
    tabs = any("\t" in line.strip(BLANKS) for line in corpus.text.lines)
    for line in corpus.text.lines:
        fields = [f.strip(" ") for f in line.split("\t")] if tabs else split_at_blanks(line)
        yield list(map(sys.intern, fields)) if any(fields) else []


def _unescaped(written: str) -> str:
    return _ESCAPE.sub(r"\1", written)
