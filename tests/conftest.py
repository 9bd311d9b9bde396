import dataclasses
import functools
import gc
import os
from pathlib import Path

import numpy as np
import pytest

from ssvm.datasets import load_ocr, read_sequences, read_spans
from ssvm.estimators.predictor import Predictor
from tests.reference import random_sequences

SAMPLES = Path(__file__).parent.parent / "examples/data"
DATA = Path(__file__).parent / "data"
FILES = DATA / "files"
SPANS = DATA / "spans"


def pytest_configure():
    """Keep the BLAS of workers and commands to one thread: spare ones spin on the others' cores."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_runtest_setup():
    """Hide the libraries and the compiler's millions of objects from the garbage collector."""
    gc.collect(1)
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_fixture_setup():
    """Seed `random_state=None`, which draws on NumPy's global generator, for each fixture."""
    np.random.seed(0)  # noqa: NPY002


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call():
    """Likewise for each test, so that none depends on chance or on those before it."""
    np.random.seed(0)  # noqa: NPY002


@pytest.fixture
def tune(monkeypatch):
    """Change constants of the solver, for one test."""

    def change(**constants):
        monkeypatch.setattr(
            Predictor, "_tuning", dataclasses.replace(Predictor._tuning, **constants)
        )

    return change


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


@pytest.fixture(scope="session")
def harbour():
    """The sample export: texts and spans for training, then for testing."""
    paths = (SAMPLES / f"harbour.{name}.jsonl" for name in ("train", "test"))
    return tuple(map(read_spans, paths))
