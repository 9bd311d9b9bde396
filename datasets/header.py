"""The header of a table: where it stands, what separates its fields, and what its names mean."""

import contextlib
import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from ssvm.datasets.corpus import BLANKS, Layout

SEPARATORS = "\t,;|"
# In order of preference.
SEQUENCE_NAMES = [
    *(
        stem + end
        for stem in ("sentence", "sent", "sequence", "seq")
        for end in ("id", "idx", "no", "")
    ),
    *(stem + end for stem in ("group", "document", "doc", "series") for end in ("id", "")),
    *("qid", "id"),
]
LABEL_NAMES = ["label", "labels", "target", "nertag", "ner", "chunk", "tag", "tags", "class"]
WORD_NAMES = {"word", "words", "token", "tokens", "text", "form", "lemma"}
_SAMPLE_LINES, _TITLE_LINES = 200, 20


@dataclass(frozen=True)
class Header:
    """The first row of a table. It may turn out to be data."""

    separator: str
    index: int
    names: list[str]
    recognised: bool  # whether it names a sequence column


def normalized(name: str) -> str:
    """Drop what does not tell names apart: "Sentence #" and "sentence" are one."""
    return re.sub(r"[\W_]", "", name.casefold())


def split_row(line: str, separator: str, width: int | None = None) -> list[str]:
    """Split one row. Quotes count as such only if that works, since `"` is also a token."""
    fields = line.split(separator)
    if '"' in line:
        with contextlib.suppress(csv.Error):
            reader = csv.reader(
                [line.rstrip(" ")], delimiter=separator, skipinitialspace=True, strict=True
            )
            if len(quoted := next(reader)) == (width or len(quoted)) or len(fields) != width:
                fields = quoted
    return [field.strip(" ") for field in fields]


def find_header(lines: list[str], layout: Layout) -> Header | None:
    """Find the first row that names a sequence column, or else the first of the usual width."""
    filled = ((index, line) for index, line in enumerate(lines) if line.strip(BLANKS + SEPARATORS))
    sample = list(islice(filled, _SAMPLE_LINES))
    wanted = {*SEQUENCE_NAMES, normalized(str(layout.sequence_column or "id"))}
    candidates = []
    for separator in SEPARATORS:
        rows = [(index, split_row(line, separator)) for index, line in sample]
        rows = [(index, row) for index, row in rows if len(row) > 1]
        if not rows:
            continue
        width, n_alike = Counter(len(row) for _, row in reversed(rows)).most_common(1)[0]
        # A title is narrower than the table, or padded with empty fields.
        tops = [
            (i, row)
            for i, row in rows[:_TITLE_LINES]
            if sum(map(bool, row)) >= max(2, width // 2 + 1)
        ]
        named = [(i, row) for i, row in tops if _names_columns(row, wanted, i == tops[0][0])]
        for index, row in (named or [(i, row) for i, row in tops if len(row) == width])[:1]:
            header = Header(separator, index, row, bool(named))
            candidates.append(((header.recognised, n_alike, -SEPARATORS.index(separator)), header))
    return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def _names_columns(row: list[str], wanted: set[str], is_first: bool) -> bool:
    """Further down, one familiar name may be just a word of the data, so it takes two."""
    names = {normalized(name) for name in row if not name.isdigit()}
    return bool(names & wanted) and (is_first or bool(names & {*LABEL_NAMES, *WORD_NAMES}))
