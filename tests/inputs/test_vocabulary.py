import numpy as np
import pytest

from ssvm.inputs.vocabulary import UNKNOWN, Vocabulary

NAMES = ["", "a", "aa", "é", "\0", "\n", "😀", "\udc80", "x" * 200, "y" * 70_000]


@pytest.mark.parametrize("hashes_collide", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_merging_agrees_with_a_dict(seed, hashes_collide, monkeypatch):
    monkeypatch.setattr("ssvm.inputs.vocabulary._BLOCK", 3)
    monkeypatch.setattr(
        "ssvm.inputs.vocabulary.hash", len if hashes_collide else hash, raising=False
    )
    rng = np.random.default_rng(seed)
    parts = [[NAMES[k] for k in rng.integers(10, size=n)] for n in rng.integers(8, size=4)]
    names = [name for part in parts for name in part]
    ranks = rng.permutation(len(names))
    merged, columns = Vocabulary.merged(list(map(Vocabulary, parts)), ranks)
    expected = list(dict.fromkeys(names[k] for k in np.argsort(ranks)))
    assert list(merged) == expected
    assert [[expected[k] for k in own] for own in columns] == parts
    assert list(merged.look_up([*expected, "new"])) == [*range(len(expected)), UNKNOWN]
