import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.preprocessing import FunctionTransformer

import ssvm
from ssvm import StructuredSVM, StructuredSVMCV
from ssvm.features import PerPosition, TextFeatures
from ssvm.models import ChainCRF
from ssvm.optim import Backtracking, GapSampling
from ssvm.storage import archive
from ssvm.weights.nonzeros import Nonzeros

VERSION_1 = Path(__file__).parents[1] / "data/model-v1.ssvm"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "modèle.ssvm"


def rewritten(path, change):
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            header = name == "header.json" and json.loads(old.read(name)) | change
            new.writestr(name, json.dumps(header) if header else old.read(name))
    return path


@pytest.mark.parametrize("name", ["model-v1.ssvm", "model-v2.ssvm", "model-v3.ssvm"])
def test_a_file_of_each_version_opens_whole(name):
    svm = ssvm.load(VERSION_1.with_name(name))
    assert list(svm.predict([["to", "Oslo", "from", "New", "York"]])[0]) == [
        "O",
        "B-TO",
        "O",
        "B-FROM",
        "I-FROM",
    ]
    assert svm.features_.templates_ == ["U0:%x[-1,0]", "U1:%shape[0,0]"]
    assert (svm.model_.constraints, svm.reg_lambda, svm.n_features_in_) == ("bio", 0.1, 1)
    assert svm.weights_["emission"].shape[1] == len(svm.vocabulary_)
    assert 0 < svm.dual_gap_ == svm.history_["gap"][-1] <= svm.tol


def test_a_file_of_version_4_opens_with_its_listed_emission_and_its_parts():
    svm = ssvm.load(VERSION_1.with_name("model-v4.ssvm"))
    assert svm._weights.is_sparse
    assert svm.model_.parts_ == ["Case=Ine", "Case=Nom", "NOUN", "VERB", "_"]
    assert list(svm.predict([[["talo"], ["on"], ["ssa"]]])[0]) == [
        "NOUN|Case=Nom",
        "VERB|_",
        "NOUN|Case=Ine",
    ]
    assert 0 < svm.dual_gap_ <= svm.tol


@pytest.mark.parametrize(
    ("counts", "labels"),
    [
        ([1, 1], [0]),
        ([1], [0]),
        ([1, 1], [0, 3]),
        ([2, 0], [1, 1]),
        ([2, 0], [1, 0]),
        ([2, 1], [0, 1, 0]),
    ],
)
def test_a_listed_emission_that_does_not_fit_is_refused(counts, labels):
    listed = (np.array(own, np.uint8) for own in (counts, labels))
    with pytest.raises(ValueError, match="do not match"):
        Nonzeros(np.zeros(0, np.uint8), np.ones(2), *listed).unpacked({"emission": (3, 2)})


def test_a_saved_model_predicts_identically_in_a_new_process(trips, path):
    X, y, X_test, _ = trips
    svm = StructuredSVMCV(features=TextFeatures(), reg_lambdas=[1, 0.1], cv=2).fit(X, y)
    svm.save(path)
    code = f"import ssvm; m = ssvm.load({str(path)!a}); print(ascii(m.predict_nbest({X_test!a})))"
    found = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert found.strip() == ascii(svm.predict_nbest(X_test))
    assert ssvm.load(path).reg_lambda == svm.reg_lambda_


@pytest.mark.parametrize("classes", [[-5, 0, 2**60], ["名词", ":", "a b"], [0.0, 1.0, 2.0]])
def test_everything_survives_a_round_trip(tiny, path, classes):
    X = [pd.DataFrame(x, columns=list("abc")) for x in tiny[0]]
    y = [np.array(classes)[codes] for codes in tiny[1]]
    costs = pd.DataFrame(1 - np.eye(3), classes, classes)
    model = ChainCRF(
        bias=False, costs=costs, constraints=np.ones((3, 3), bool), class_weight={classes[0]: 2}
    )
    svm = StructuredSVM(model, reg_lambda=np.float32(1), order=GapSampling(0.9), random_state=1)
    svm.fit(X, y).set_params(step="exact").save(path)
    loaded = ssvm.load(path)
    for name in ("coef_", "classes_"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(svm, name), strict=True)
    pd.testing.assert_frame_equal(pd.DataFrame(loaded.history_), pd.DataFrame(svm.history_))
    assert loaded.score([x[list("cba")] for x in X], y) == svm.score(X, y)
    assert list(clone(loaded).fit(X, y).coef_) == list(svm.coef_)


def test_a_model_goes_through_file_objects(tiny, path):
    svm = StructuredSVM(reg_lambda=1).fit(*tiny)
    stream = io.BytesIO()
    svm.save(stream)
    svm.save(path)
    assert stream.getvalue() == path.read_bytes()
    with path.open("rb") as file:
        assert list(ssvm.load(file).coef_) == list(svm.coef_)
    with pytest.raises(ValueError, match="binary mode"):
        svm.save(io.StringIO())


def test_objects_that_only_steer_training_are_left_out(tiny, path):
    svm = StructuredSVM(reg_lambda=1, random_state=np.random.default_rng(0)).fit(*tiny)
    svm.set_params(step=Backtracking(0.5)).save(path)
    assert (ssvm.load(path).random_state, ssvm.load(path).step) == (None, Backtracking(0.5))


def test_a_model_that_needs_code_is_refused_and_the_old_file_stays(tiny, path):
    path.write_text("old")
    svm = StructuredSVM(reg_lambda=1, features=PerPosition(FunctionTransformer())).fit(*tiny)
    with pytest.raises(ValueError, match="cannot be stored without pickle"):
        svm.save(path)
    assert path.read_text() == "old"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "format version 99.*upgrade"),
        ({"format": "other"}, "not an ssvm model"),
        ({"model": {"class": "Popen", "params": {}}}, "unknown class"),
        ({"n_features": 10**12, "vocabulary": None}, "limit"),
        ({"classes": ["O", "B"]}, "not sorted"),
        ({"classes": ["O"]}, "weights do not match"),
        ({"vocabulary": ["a"]}, "vocabulary"),
        ({"history": {}}, "lacks 'pass'"),
    ],
)
def test_a_header_that_does_not_fit_is_named(path, change, message):
    with pytest.raises(ValueError, match=f"modèle.ssvm .*{message}"):
        ssvm.load(rewritten(path, change))


def test_foreign_and_oversized_files_are_refused(path, monkeypatch):
    for content, message in [(b"", "is empty"), (b"\x80\x04K\x01.", "not an ssvm model")]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            ssvm.load(path)
    monkeypatch.setattr(archive, "MAX_FILE_BYTES", 100)
    with pytest.raises(ValueError, match="over the limit"):
        ssvm.load(VERSION_1)


def test_damage_is_either_reported_or_harmless(path):
    whole = VERSION_1.read_bytes()
    expected = ssvm.load(VERSION_1)
    rng = np.random.default_rng(0)
    for cut in range(1, len(whole), 97):
        path.write_bytes(whole[:cut])
        with pytest.raises(ValueError, match=r"truncated|not an ssvm"):
            ssvm.load(path)
    for place in rng.integers(len(whole), size=400):
        path.write_bytes(whole[:place] + rng.bytes(1) + whole[place + 1 :])
        try:
            loaded = ssvm.load(path)
        except ValueError as error:
            assert str(path) in str(error)  # noqa: PT017
        else:
            assert list(loaded.coef_) == list(expected.coef_)
