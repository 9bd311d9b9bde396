"""Stored files with valid checksums and altered contents: a right result, or a clear error."""

import copy
import io
import json
import zipfile

import numpy as np
import pytest

import ssvm
from benchmarks import tasks
from ssvm import StructuredSVM
from ssvm.features import KernelFeatures, TextFeatures
from ssvm.storage.archive import seal
from tests import reference
from tests.conftest import DATA
from tests.models.cases import CASES
from tests.storage.released import TAGS, WORDS

pytestmark = pytest.mark.filterwarnings("ignore")
JUNK = [None, 0, -1, 7, 10**12, 0.5, "x", "", [], [0], ["a", "a"], {}, {"a": 1}, True]


def unpacked(file):
    with zipfile.ZipFile(file) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        arrays = {name[:-4]: np.load(io.BytesIO(archive.read(name))) for name in names}
        return json.loads(archive.read("header.json")), arrays


def packed(file, header, arrays):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("header.json", json.dumps(header))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array)
    return file


def altered_array(rng, array):
    one = np.arange(array.size).reshape(array.shape) == rng.integers(array.size or 1)
    changes = [
        lambda: array * 3,
        lambda: array // 2,
        lambda: array.astype(np.int64) + 10**9,
        lambda: -array.astype(np.float64 if array.dtype.kind == "f" else np.int64),
        lambda: array + one.astype(array.dtype),
        lambda: array * ~one,
        lambda: np.where(one, np.nan, array),
        lambda: array[::-1],
        lambda: array[1:],
        lambda: array[:0],
        lambda: array[None],
        lambda: np.r_[array, array],
    ]
    return changes[rng.integers(len(changes))]()


def altered_header(rng, value):
    if not isinstance(value, (dict, list)) or not value or rng.random() < 0.1:
        return JUNK[rng.integers(len(JUNK))]
    key = list(value if isinstance(value, dict) else range(len(value)))[rng.integers(len(value))]
    value = copy.copy(value)
    value[key] = altered_header(rng, value[key])
    return value


def problem(name):
    if name != "raw units":
        return CASES[name]()
    case = CASES["chain"]()
    case.X = tasks.in_raw_units(case.X, 0)
    return case


@pytest.mark.parametrize("version", [1, 4])
@pytest.mark.parametrize(
    "name", ["chain", "raw units", "second order, constrained", "forests", "multiclass", "own"]
)
def test_an_altered_checkpoint_never_gives_a_false_certificate(name, version, tmp_path):
    """Version 1 has no seal, so the checks of the contents alone must hold."""
    case = problem(name)
    path = tmp_path / "state"
    rng = np.random.default_rng(0)
    svm = StructuredSVM(case.model, reg_lambda=1, tol=0, gap_every=1, random_state=0)
    svm.set_params(checkpoint=path, max_iter=4).fit(case.X, case.y)
    header, arrays = unpacked(path)
    dual = case.explicit_dual(svm.model_)
    n_refused = 0
    optimum = reference.interior_point_optimum(*dual, 1)
    for _ in range(120 if version == 1 else 20):
        part = rng.choice(list(arrays))
        changed = arrays | {part: altered_array(rng, arrays[part])}
        packed(path, header | {"version": version}, changed)
        try:
            svm.set_params(max_iter=rng.choice([4, 7])).fit(case.X, case.y)
        except ValueError as error:
            assert "damaged" in str(error), part  # noqa: PT017
            n_refused += 1
        else:
            assert svm.dual_objective_ <= optimum + 1e-6, part
            found = reference.explicit_primal(*dual, 1, svm.coef_)
            assert svm.primal_objective_ == pytest.approx(found), part
    assert n_refused > 10


@pytest.mark.parametrize(
    ("part", "change", "fault"),
    [
        ("cells_in_use", lambda array: array + 10**9, "outside the table"),
        ("masses", lambda array: array * 3, "do not sum to 1"),
        ("dual", lambda array: array * [2, 1, 1], "loss does not follow from its masses"),
        ("states", lambda array: array + 9, "a label that does not exist"),
    ],
)
def test_an_infeasible_point_is_refused_even_under_a_valid_seal(
    tiny, part, change, fault, tmp_path
):
    svm = StructuredSVM(max_iter=4, checkpoint=tmp_path / "state").fit(*tiny)
    header, arrays = unpacked(svm.checkpoint)
    arrays[part] = change(arrays[part])
    packed(svm.checkpoint, header | {"seal": seal(header["weighting"], arrays)}, arrays)
    with pytest.raises(ValueError, match=f"state is damaged.*{fault}"):
        svm.fit(*tiny)


@pytest.mark.parametrize("change", [{"model": None}, {"file_layout": 5}, {"frame_columns": 7}])
def test_a_header_of_the_wrong_type_is_refused(change):
    header, arrays = unpacked(DATA / "model-v1.ssvm")
    with pytest.raises(ValueError, match="damaged"):
        ssvm.load(io.BytesIO(packed(io.BytesIO(), header | change, arrays).getvalue()))


@pytest.mark.parametrize("name", ["text", "kernel", "second order", "cycles", "multilabel, full"])
def test_an_altered_model_predicts_or_is_refused(name):
    case = CASES.get(name, CASES["chain"])()
    file = io.BytesIO()
    rng = np.random.default_rng(0)
    X, y = (WORDS, TAGS) if name == "text" else (case.X, case.y)
    features = {"text": TextFeatures(), "kernel": KernelFeatures(4)}.get(name)
    StructuredSVM(case.model, features=features, reg_lambda=1, tol=0.1).fit(X, y).save(file)
    header, arrays = unpacked(file)
    n_refused = 0
    for _ in range(400):
        own = header | {"version": 1}
        changed = dict(arrays)
        part = rng.choice(list(arrays))
        if rng.random() < 0.2:
            changed[part] = altered_array(rng, arrays[part])
        else:
            own = altered_header(rng, own)
        try:
            svm = ssvm.load(io.BytesIO(packed(io.BytesIO(), own, changed).getvalue()))
            assert len(svm.predict(X)) == len(X)
        except ValueError:
            n_refused += 1
    assert 150 < n_refused < 400


def test_an_altered_span_model_predicts_or_is_refused():
    file = io.BytesIO()
    rng = np.random.default_rng(0)
    tagger = ssvm.SpanTagger(at_most_once=["X"], word_lists={"known": ["a"]}, outside_offset=0.1)
    tagger.fit(["a b"], [[(0, 1, "X")]]).save(file)
    header, arrays = unpacked(file)
    n_refused = 0
    for _ in range(200):
        own = header | {"spans": altered_header(rng, header["spans"]) or {}}
        try:
            loaded = ssvm.load(io.BytesIO(packed(io.BytesIO(), own, arrays).getvalue()))
            assert len(loaded.predict_proba(["a a b"])) == 1
        except ValueError:
            n_refused += 1
    assert 50 < n_refused < 200
