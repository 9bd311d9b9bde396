"""Pack Taskar's `letter.data` into the bit-packed file that `load_ocr` reads.

Usage: python scripts/pack_ocr.py letter.data.gz datasets/data/ocr.npz
"""

import argparse
from pathlib import Path

import numpy as np

LETTER = 1
NEXT_ID = 2
FOLD = 5
FIRST_PIXEL = 6
N_PIXELS = 128


def pack(source: Path, destination: Path) -> None:
    """Write the pixels and letter of each position, and the length and fold of each word."""
    table = np.loadtxt(
        source, dtype=str, usecols=range(FIRST_PIXEL + N_PIXELS), encoding="utf-8-sig"
    )
    pixels = table[:, FIRST_PIXEL:]
    if not np.isin(pixels, ["0", "1"]).all():
        raise ValueError(f"{source} has pixels other than 0 and 1")
    if table[-1, NEXT_ID] != "-1":
        raise ValueError(f"{source} ends in the middle of a word")
    word_ends = np.flatnonzero(table[:, NEXT_ID] == "-1")
    np.savez_compressed(
        destination,
        pixels=np.packbits(pixels == "1", axis=1),
        letters=table[:, LETTER].astype("S1"),
        lengths=np.diff(word_ends, prepend=-1).astype(np.uint8),
        folds=table[word_ends, FOLD].astype(np.uint8),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("destination", type=Path)
    pack(**vars(parser.parse_args()))
