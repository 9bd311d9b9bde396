"""Frames of every library give the same model, by the names of their columns."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ssvm import StructuredSVM
from ssvm.features import KernelFeatures, PerPosition, TextFeatures
from ssvm.models import ChainCRF, GraphCRF, MultiClass, MultiLabel
from tests.estimators.test_certificate import reopened

LIBRARIES = [pd.DataFrame, pl.DataFrame, pa.table]
STRUCTURES = ["chain", "multiclass", "multilabel", "graph", "scaled", "kernel", "words"]


def problem(structure, has_text, frame, order=1):
    """Return an estimator, X and y. `order=-1` turns the columns round."""
    rng = np.random.default_rng(0)

    def table(labels):
        columns = {
            "u": labels + rng.normal(size=len(labels)),
            "v": rng.integers(9, size=len(labels)),
        }
        if has_text or structure == "words":
            columns["word"] = [f"w{label + rng.integers(2)}" for label in labels]
        if structure == "words":
            columns = {"word": columns["word"], "tag": list(map(str, columns["v"]))}
        return frame(dict(list(columns.items())[::order]))

    y = rng.integers(3, size=(6, 4))
    svm = StructuredSVM(reg_lambda=0.3, tol=0.01, random_state=0)
    if structure == "multiclass":
        return svm.set_params(model=MultiClass()), table(y.ravel()), y.ravel()
    if structure == "multilabel":
        return svm.set_params(model=MultiLabel()), table(y.ravel()), np.eye(3)[y.ravel()]
    if structure == "graph":
        X = [(table(own), [(0, 1), (1, 2)], table(own[:2])) for own in y]
        return svm.set_params(model=GraphCRF()), X, y
    features = {
        "scaled": PerPosition(StandardScaler()),
        "kernel": KernelFeatures(5, random_state=0),
        "words": TextFeatures(),
    }
    return svm.set_params(features=features.get(structure)), list(map(table, y)), y


@pytest.mark.parametrize(
    ("structure", "has_text"),
    [(name, False) for name in STRUCTURES] + [(name, True) for name in STRUCTURES[:4]],
)
def test_all_libraries_agree_and_go_by_name(structure, has_text):
    svm, X, y = problem(structure, has_text, pd.DataFrame)
    coef = svm.fit(X, y).coef_
    expected = repr(svm.predict(X))
    for frame in LIBRARIES:
        svm, X, y = problem(structure, has_text, frame)
        np.testing.assert_allclose(svm.fit(X, y).coef_, coef, atol=1e-9)
        svm = svm if structure == "scaled" else reopened(svm)
        for other in LIBRARIES:
            assert repr(svm.predict(problem(structure, has_text, other, -1)[1])) == expected


@pytest.mark.parametrize("frame", LIBRARIES)
def test_a_missing_column_or_value_is_named(frame):
    svm = StructuredSVM().fit([frame({"u": [0.0, 1], "v": [1.0, 0]})], [[0, 1]])
    with pytest.raises(ValueError, match="'v'"):
        svm.predict([frame({"u": [0.0], "w": [1.0]})])
    with pytest.raises(ValueError, match="sequence 0, position 1"):
        svm.predict([frame({"u": [0.0, 1], "v": [1.0, None]})])


@pytest.mark.parametrize(
    "series", [pd.Series, pl.Series, pa.array, lambda x: pa.chunked_array([x])]
)
def test_labels_may_be_a_column_of_any_library(series):
    chain = StructuredSVM().fit([np.eye(2)], [series(["a", "b"])])
    nested = StructuredSVM().fit([np.eye(2)], series([["a", "b"]]))
    flat = StructuredSVM(MultiClass()).fit(np.eye(2), series(["a", "b"]))
    assert [svm.classes_.tolist() for svm in (chain, nested, flat)] == [["a", "b"]] * 3


@pytest.mark.parametrize("frame", LIBRARIES[1:])
def test_costs_in_a_frame_without_an_index_go_by_name(frame):
    costs = frame({"true": ["b", "a"], "b": [0, 5], "a": [1, 0]})
    fits = [
        StructuredSVM(ChainCRF(costs=own), reg_lambda=1).fit([np.eye(2)], [["a", "b"]]).coef_
        for own in (costs, [[0, 5], [1, 0]])
    ]
    np.testing.assert_allclose(*fits)


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_a_pipeline_may_ask_for_frames(tiny, output):
    pipeline = make_pipeline(PerPosition(StandardScaler()), StructuredSVM(random_state=0))
    score = pipeline.fit(*tiny).score(*tiny)
    assert pipeline.set_output(transform=output).fit(*tiny).score(*tiny) == score
