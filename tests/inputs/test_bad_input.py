import numpy as np
import pytest
from scipy import sparse

from ssvm import StructuredSVM
from ssvm.compiled import jit
from ssvm.models import ChainCRF

GOOD = np.ones((2, 3))
LABELS = [["a", "b"], ["b", "a"]]


def holding(value):
    x = GOOD.copy()
    x[1, 2] = value
    return x


@pytest.fixture
def no_compiled_code(monkeypatch):
    monkeypatch.setattr(jit, "_compile", lambda function: pytest.fail("a kernel was called"))


@pytest.mark.usefixtures("no_compiled_code")
@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        ([GOOD, GOOD], [["a", "b"], ["a"]], "sequence 1 has 2 rows of features but 1 labels"),
        ([GOOD], LABELS, "X has 1 sequences but y has 2"),
        ([GOOD, np.ones((2, 4))], LABELS, "sequence 1 has 4 features, but sequence 0 has 3"),
        ([GOOD, holding(np.nan)], LABELS, "sequence 1, position 1, feature 2 is NaN"),
        ([GOOD, holding(-np.inf)], LABELS, "sequence 1, position 1, feature 2 is infinity"),
        ([GOOD, holding(1e200)], LABELS, "sequence 1, .* too large"),
        ([[], sparse.csr_array(holding(np.nan))], LABELS, "sequence 1, position 1, feature 2"),
        ([GOOD, sparse.csr_array(([1], [7], [0, 1, 1]), (2, 3))], LABELS, "sequence 1 .* indices"),
        (GOOD, ["a", "b"], "np.split"),
        (GOOD.tolist(), ["a", "b"], "np.split"),
        (sparse.csr_array(GOOD), ["a", "b"], "np.split"),
        ([GOOD, np.ones((2, 3, 1))], LABELS, "sequence 1 must have shape"),
        ([GOOD, [[1, 2, 3], [1]]], LABELS, "sequence 1 is not a table of numbers"),
        ([GOOD, GOOD * 1j], LABELS, "sequence 1 must hold real numbers"),
        ([GOOD, None], LABELS, "sequence 1"),
        ([np.ones((2, 0))], LABELS[:1], "sequence 0 has 0 features"),
        ([], [], "no data"),
        ([[], []], [[], []], "no data"),
        (None, LABELS, "X must be a list"),
        ([GOOD], None, "y must be a list"),
        ([GOOD, GOOD], [0, 1], "sequence 0 must have a list of labels"),
        ([GOOD, GOOD], [["a", "b"], [0, 1]], "sequence 1, position 0 has the label 0"),
        ([GOOD, GOOD], [["a", "b"], ["a", 1]], "sequence 1, .* all strings or all integers"),
        ([GOOD, GOOD], [["a", "b"], ["a", b"b"]], "sequence 1, position 1 has the label b'b'"),
        ([GOOD, GOOD], [[0, 1], [0, np.nan]], "sequence 1, position 1 has the label nan"),
        ([GOOD, GOOD], [[0, 1], [0.5, 1]], "sequence 1, position 0 has the label 0.5"),
    ],
)
def test_bad_data_is_named(X, y, message):
    with pytest.raises(ValueError, match=message):
        StructuredSVM().fit(X, y)


@pytest.mark.usefixtures("no_compiled_code")
@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("reg_lambda", value) for value in (0, -1, np.nan, np.inf, "1", None, True)],
        *[("max_iter", value) for value in (0, 2.5)],
        *[("gap_every", value) for value in (0, "never")],
        *[("order", value) for value in ("cyclic", None)],
        *[("model", value) for value in ("chain", ChainCRF)],
        ("tol", -1),
        *[("n_jobs", value) for value in (0, 1.5)],
        ("step", "big"),
        ("accelerate", "no"),
        ("random_state", "seed"),
        ("verbose", "yes"),
        ("model__loss", "squared"),
        ("model__bias", None),
        ("model__boundary", 2),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name.removeprefix('model__')}.* must be"):
        StructuredSVM().set_params(**{name: value}).fit([GOOD, GOOD], LABELS)


def test_prediction_checks_its_input_too():
    svm = StructuredSVM(reg_lambda=1).fit([GOOD, GOOD], LABELS)
    with pytest.raises(
        ValueError, match="sequence 1 has 2 features, but the model was fitted with 3"
    ):
        svm.predict([GOOD, np.ones((4, 2))])
    with pytest.raises(ValueError, match="sequence 0, position 1, feature 2 is NaN"):
        svm.predict([holding(np.nan)])
