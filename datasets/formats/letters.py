"""Taskar's `letter.data`: id, letter, next id, word id, position, fold, and 128 pixels."""

import numpy as np

from ssvm.datasets.corpus import Corpus
from ssvm.datasets.grids.grid import split_at_blanks
from ssvm.datasets.layout import Hints

N_PIXELS = 128
N_COLUMNS = 134


def read_letters(corpus: Corpus, hints: Hints) -> None:
    """Read the words. A next id of −1 ends one."""
    error = corpus.text.error
    expected = None
    last = 0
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
        expected = None if row[2] == "-1" else row[2]
        last = index
    if expected is not None:
        raise error(last, "the file ends in the middle of a word")
    corpus.positions = np.array(corpus.positions, np.float32)
