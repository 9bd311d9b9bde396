"""The kernel that reads Python's objects, against the Python that defines what they mean."""

import sys
from collections import OrderedDict
from fractions import Fraction

import numpy as np
import pytest

from ssvm import PositionError
from ssvm.compiled import objects
from ssvm.inputs import dicts
from ssvm.inputs.validation import check_sequences

TEXTS = ["", "a", "a:b", "é", "😀", "\0", "x" * 8, "y" * 70]
PLAIN = [*TEXTS, 0, -1, 2, True, False, -1.0, 0.1, np.float32(0.1), np.int64(-1), np.True_]
ODD = ["\udc80", "z" * 3000, b"raw", np.str_("a"), Fraction(1, 3), 2**80, [1, 2], ["a"], {"a": 1}]


def position(rng):
    pool = PLAIN + ODD * (rng.random() < 0.05)
    keys, values = ([own[k] for k in rng.integers(len(own), size=5)] for own in (TEXTS, pool))
    pairs = dict(zip([*keys, 7][rng.random() < 0.02 :], values, strict=False))
    forms = [pairs, keys, {}, tuple(keys), OrderedDict(pairs)]
    return forms[rng.choice(5, p=[0.7, 0.2, 0.08, 0.01, 0.01])]


@pytest.mark.filterwarnings("ignore:the feature")
@pytest.mark.parametrize("seed", range(30))
def test_the_kernel_reads_what_python_reads(seed, monkeypatch):
    monkeypatch.setattr(dicts, "BATCH_WORDS", 3 + 5 * seed)
    monkeypatch.setattr(dicts, "_SLOW_RUN", 1)
    rng = np.random.default_rng(seed)
    X = [[position(rng) for _ in range(length)] for length in (0, 60, 1, 30)]
    fast = check_sequences(X)
    monkeypatch.setattr(objects, "IS_AVAILABLE", False)
    slow = check_sequences(X)
    assert list(fast.schema.vocabulary) == list(slow.schema.vocabulary)
    np.testing.assert_array_equal(fast.matrix.toarray(), slow.matrix.toarray())


def test_no_reference_is_lost_or_kept():
    X = [[{"word": "".join(["not ", "interned"]), "size": 0.5}] * 999]
    schema = check_sequences(X).schema
    watched = [dict, float, *X[0][0].values(), X[0][0]]
    before = list(map(sys.getrefcount, watched))
    check_sequences(X, schema)
    assert list(map(sys.getrefcount, watched)) == pytest.approx(before, abs=20)


@pytest.mark.parametrize("value", [10**400, None, np.nan, np.inf, 1e200])
def test_a_bad_value_is_named_in_training_and_in_prediction(value):
    good = [[{"a": 1}]]
    bad = [[{"a": 1}], [{"a": 1}, {"a": value}]]
    for schema in (None, check_sequences(good).schema):
        with pytest.raises(PositionError, match="sequence 1, position 1"):
            check_sequences(bad, schema)
