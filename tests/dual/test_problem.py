"""The solver on problems small enough to write out."""

import numpy as np
import pytest

from ssvm import StructuredSVM
from ssvm.compiled import jit
from ssvm.models import ChainCRF
from ssvm.optim.orders import ORDERS
from tests import reference
from tests.models.chain.test_model import MODELS

runs_out_of_passes = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


class OneStepAPass:
    def __init__(self, blocks):
        self.remaining = iter(blocks)

    def blocks(self, n_blocks, rng):
        return [next(self.remaining)]


@runs_out_of_passes
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_plain_iterates_are_the_papers_step_for_step(tiny, model):
    blocks = np.random.default_rng(0).integers(6, size=60)
    psis, losses = reference.explicit_dual(*tiny, 3, model)
    weights, primals, duals = zip(
        *reference.explicit_alpha_iterates(psis, losses, 0.3, blocks), strict=True
    )
    svm = StructuredSVM(model, reg_lambda=0.3, accelerate=False, tol=0, gap_every=1)
    for n_steps in (1, 2, 10, 60):
        svm.set_params(order=OneStepAPass(blocks), max_iter=n_steps).fit(*tiny)
        np.testing.assert_allclose(svm.coef_, weights[n_steps - 1], atol=1e-10)
    np.testing.assert_allclose(svm.history_["primal"], primals, atol=1e-10)
    np.testing.assert_allclose(svm.history_["dual"], duals, atol=1e-10)


@runs_out_of_passes
@pytest.mark.parametrize("order", ORDERS)
def test_dual_never_decreases(ocr, order):
    svm = StructuredSVM(order=order, accelerate=False, max_iter=30, gap_every=1, random_state=0)
    assert np.all(np.diff(svm.fit(*ocr(split="small")).history_["dual"]) > 0)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("accelerate", "tol"), [(True, 1e-8), (False, 1e-3)])
@pytest.mark.parametrize("seed", range(4))
def test_every_certificate_brackets_the_optimum(order, accelerate, tol, seed):
    X, y = reference.random_sequences(seed, lengths=(3, 0, 1, 2, 4, 3, 2))
    model = MODELS[2 * seed + seed % 2]
    reg_lambda = 0.5
    optimum = reference.quadratic_program_optimum(
        *reference.explicit_dual(X, y, 3, model), reg_lambda
    )
    svm = StructuredSVM(model, reg_lambda=reg_lambda, order=order, accelerate=accelerate, tol=tol)
    svm.set_params(max_iter=20_000, gap_every=5, random_state=seed).fit(X, y)
    assert svm.dual_gap_ <= tol
    assert np.all(svm.history_["dual"] <= optimum + 1e-9)
    assert np.all(svm.history_["primal"] >= optimum - 1e-9)


@runs_out_of_passes
def test_the_bound_survives_long_after_convergence(tiny):
    optimum = reference.quadratic_program_optimum(*reference.explicit_dual(*tiny, 3, ChainCRF()), 1)
    svm = StructuredSVM(reg_lambda=1, tol=0, max_iter=5000, random_state=0).fit(*tiny)
    assert svm.dual_objective_ == pytest.approx(optimum, abs=1e-9)
    assert svm.primal_objective_ == pytest.approx(optimum, abs=1e-9)


def test_one_very_long_sequence_converges():
    X, y = reference.random_sequences(0, [5000], n_features=5, n_labels=4)
    svm = StructuredSVM(reg_lambda=50, tol=5).fit(X, y)
    assert svm.dual_gap_ <= 5
    assert svm.primal_objective_ == pytest.approx(reference.numpy_primal(svm, X, y))


@runs_out_of_passes
def test_one_very_long_sequence_does_not_diverge_when_barely_regularised():
    X, y = reference.random_sequences(0, [5000], n_features=5, n_labels=4)
    svm = StructuredSVM(ChainCRF(loss="normalized_hamming"), reg_lambda=0.01, max_iter=500)
    assert svm.fit(X, y).primal_objective_ < 1  # the objective of zero weights


@runs_out_of_passes
@pytest.mark.parametrize("accelerate", [True, False])
def test_kernels_stay_in_bounds_when_interpreted(monkeypatch, accelerate):
    """NumPy checks the indices that compiled code does not."""
    X, y = reference.random_sequences(0, lengths=(3, 0, 1, 6, 2), density=0.4)
    svm = StructuredSVM(reg_lambda=0.1, accelerate=accelerate, max_iter=4, random_state=0)
    compiled = svm.fit(X, y).dual_objective_, svm.score(X, y)
    monkeypatch.setattr(jit, "_is_native", lambda value: False)
    assert (svm.fit(X, y).dual_objective_, svm.score(X, y)) == pytest.approx(compiled)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_features_beyond_single_precision_still_converge(tiny, scale):
    X = [scale * x for x in tiny[0]]
    y = tiny[1]
    svm = StructuredSVM(ChainCRF(bias=False), reg_lambda=max(scale**2, 1), random_state=0).fit(X, y)
    assert svm.primal_objective_ == pytest.approx(reference.numpy_primal(svm, X, y))
