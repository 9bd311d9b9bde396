"""Taskar's `letter.data`: id, letter, next id, word id, position, fold, and 128 pixels."""

from collections.abc import Collection

import numpy as np

from ssvm.datasets.corpus import Corpus
from ssvm.datasets.grid import split_at_blanks

N_PIXELS, N_COLUMNS = 128, 134


def read_letters(corpus: Corpus, known: Collection[str] | None) -> None:
    """Read the words. A next id of −1 ends one."""
    error, expected, last = corpus.text.error, None, 0
    for index, line in enumerate(corpus.text.lines):
        if not (row := split_at_blanks(line)):
            continue
        if len(row) != N_COLUMNS:
            raise error(index, f"{len(row)} columns, but letter.data has {N_COLUMNS}")
        if expected not in (None, row[0]):
            raise error(index, f"the word goes on at id {expected}, but this is id {row[0][:40]}")
        pixels = "".join(row[-N_PIXELS:])
        if len(pixels) != N_PIXELS or pixels.strip("01"):
            raise error(index, "a pixel is neither 0 nor 1")
        corpus.add(index, np.frombuffer(pixels.encode(), np.uint8) - ord("0"), row[1], not expected)
        expected, last = None if row[2] == "-1" else row[2], index
    if expected is not None:
        raise error(last, "the file ends in the middle of a word")
    corpus.positions = np.array(corpus.positions, np.float32)
