import functools

import pytest

from ssvm.datasets import load_ocr
from tests.reference import random_sequences


@pytest.fixture
def tiny():
    return random_sequences(0)


@pytest.fixture(scope="session")
def ocr():
    @functools.cache
    def load(subset="train", split="large", fold=0):
        return load_ocr(subset, split, fold, return_X_y=True)

    return load
