import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.svm import LinearSVC

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.mark.parametrize("order", ["cbcg-c", "cbcg-p"])
def test_sdca_reaches_the_objective_of_linear_svc(order):
    X, y = make_classification(200, 10, random_state=0)
    signs = 2.0 * y - 1

    def objective(w):
        return w @ w / 2 + 0.1 * np.maximum(0, 1 - signs * (X @ w)).sum()

    peer = LinearSVC(C=0.1, loss="hinge", fit_intercept=False, tol=1e-10, max_iter=10**6).fit(X, y)
    w, result = runpy.run_path(EXAMPLES / "sdca.py")["sdca"](X, signs, 0.1, order)
    assert objective(w) == pytest.approx(objective(peer.coef_[0]), abs=1e-6)
    assert objective(w) + result.objective == pytest.approx(result.gap, abs=1e-10)


@pytest.fixture(autouse=True)
def _no_window():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_sdca_example_runs(capsys):
    runpy.run_path(EXAMPLES / "sdca.py", run_name="__main__")
    assert capsys.readouterr().out.count("accuracy 98.") == 2


@pytest.mark.parametrize(
    ("name", "size", "accuracy"),
    [
        ("spans", 60, 0.9),
        ("letters", 600, 0.8),
        ("labelling", 2, 0.6),
        ("digits", 300, 0.9),
        ("occupancy", 7, 0.9),
        ("segments", 300, 0.75),
        ("matching", 30, 0.85),
        ("parser", 40, 0.95),
        ("durations", 15, 0.6),
        ("edits", 100, 0.9),
        ("grids", 30, 0.85),
        ("superpixels", 2, 0.85),
    ],
)
def test_the_example_learns_and_draws(name, size, accuracy):
    assert runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](size) >= accuracy
    assert any(axes.has_data() for axes in plt.gcf().axes)
