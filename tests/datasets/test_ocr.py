import runpy
from pathlib import Path

import numpy as np
import pytest

from ssvm.datasets import load_ocr

ROOT = Path(__file__).parents[2]


def write_letter_data(path, words, targets, folds):
    lines = []
    for number, (word, target, fold) in enumerate(zip(words, targets, folds, strict=True), 1):
        for position, (pixels, letter) in enumerate(zip(word, target, strict=True), 1):
            own = len(lines) + 1
            following = own + 1 if position < len(word) else -1
            fields = [own, letter, following, number, position, fold, *pixels.astype(int)]
            lines.append("".join(f"{field}\t" for field in fields) + "\n")
    path.write_text("".join(lines))


def test_the_data_has_its_published_size_and_credit():
    ocr = load_ocr("all")
    assert np.concatenate(ocr.data).shape == (52_152, 128)
    assert list(np.bincount(ocr.folds)) == [626, 704, 684, 698, 693, 651, 739, 717, 690, 675]
    assert len({"".join(word) for word in ocr.target}) == 55
    assert "".join(ocr.target[0]) == "ommanding"
    assert list(np.flatnonzero(ocr.data[0][0])[:4]) == [25, 26, 27, 33]
    assert "Kassel" in ocr.DESCR
    assert "Taskar" in ocr.DESCR


def test_splits_divide_the_folds():
    assert sum(map(len, load_ocr(return_X_y=True)[1])) == 47_535
    for split, one, nine in [("large", "test", "train"), ("small", "train", "test")]:
        assert set(load_ocr(one, split, fold=3).folds) == {3}
        assert set(load_ocr(nine, split, fold=3).folds) == set(range(10)) - {3}


@pytest.mark.parametrize(("name", "value"), [("subset", "dev"), ("split", "big"), ("fold", 10)])
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        load_ocr(**{name: value})


def test_the_packing_script_makes_the_bundled_arrays(tmp_path):
    ocr = load_ocr("all")
    write_letter_data(tmp_path / "letter.data", ocr.data[:50], ocr.target[:50], ocr.folds[:50])
    pack = runpy.run_path(str(ROOT / "scripts/pack_ocr.py"))["pack"]
    pack(tmp_path / "letter.data", tmp_path / "ocr.npz")
    with np.load(tmp_path / "ocr.npz") as ours, np.load(ROOT / "datasets/data/ocr.npz") as bundled:
        assert len(ours["lengths"]) == 50
        for name, array in bundled.items():
            np.testing.assert_array_equal(ours[name], array[: len(ours[name])])
