import pickle

import numpy as np
import pytest

from ssvm.inputs.vocabulary import UNKNOWN, Names, Vocabulary

NAMES = ["", "a", "aa", "é", "ÿ", "\0", "\n", "😀", "\udc80", "x" * 7, "x" * 8, "y" * 70_000]


@pytest.mark.parametrize("seed", range(20))
def test_a_vocabulary_agrees_with_a_dict(seed, monkeypatch):
    monkeypatch.setattr("ssvm.inputs.vocabulary._BLOCK", 3)
    rng = np.random.default_rng(seed)
    pool = [*NAMES, *map(str, range(30 * seed))]
    sizes = rng.integers(len(pool), size=4)
    parts = [[pool[k] for k in rng.integers(len(pool), size=n)] for n in sizes]
    merged, columns = Vocabulary.merged(list(map(Vocabulary, parts)))
    expected = list(dict.fromkeys(name for part in parts for name in part))
    assert list(merged) == list(pickle.loads(pickle.dumps(merged))) == expected
    assert [[expected[k] for k in own] for own in columns] == parts
    assert list(merged.look_up(Names.of([*expected, "new"]))) == [*range(len(expected)), UNKNOWN]
    assert list(merged.subset(np.arange(len(merged)) % 2 == 0)) == expected[::2]
