import functools
from pathlib import Path

import pytest

from ssvm.datasets import load_ocr, read_sequences
from tests.reference import random_sequences

SAMPLES = Path(__file__).parent.parent / "examples/data"
DATA = Path(__file__).parent / "data"
FILES = DATA / "files"


@pytest.fixture
def tiny():
    return random_sequences(0)


@pytest.fixture(scope="session")
def ocr():
    @functools.cache
    def load(subset="train", split="large", fold=0):
        return load_ocr(subset, split, fold, return_X_y=True)

    return load


@pytest.fixture(scope="session")
def trips():
    """The sample sentences: X and y for training, then for testing."""
    return tuple(
        part for name in ("train", "test") for part in read_sequences(SAMPLES / f"trips.{name}.txt")
    )
