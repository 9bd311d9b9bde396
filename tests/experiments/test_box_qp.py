import numpy as np
import pytest

from ssvm.experiments.box_qp import BoxQP, exact_optimum
from ssvm.optim import minimize

# Medians after ten passes from an independent implementation, with f* from 210 passes of CBCG-P.
KNOWN = {
    "cg": (3.7, 0.079, 0.016),
    "rbcg": (4.5e-3, 1.3e-3, 1.0e-3),
    "cbcg-c": (4.8e-3, 1.1e-3, 9.2e-4),
    "cbcg-p": (4.8e-3, 1.1e-3, 8.8e-4),
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_errors_after_ten_passes_are_the_known_ones():
    experiment = BoxQP()
    rng = np.random.default_rng(0)
    errors = {(order, step): [] for order in KNOWN for step in experiment.steps}
    for _ in range(150):
        problem, _, target = experiment.instance(rng)

        def objective(passes, problem=problem, **method):
            options = {"tol": 0, "max_iter": passes, "gap_every": passes, "random_state": rng}
            return minimize(problem, **method, **options).objective

        best = objective(210)
        for (order, step), found in errors.items():
            found.append(
                (objective(10, order=order, step=step) - best) / (target @ target / 2 - best)
            )
    for order, known in KNOWN.items():
        medians = [np.median(errors[order, step]) for step in experiment.steps]
        assert np.log(medians) == pytest.approx(np.log(known), abs=0.6), order


def test_the_exact_optimum_lies_inside_a_long_runs_certificate():
    problem, root, target = BoxQP(dimension=8, samples=12).instance(np.random.default_rng(0))
    result = minimize(problem, tol=1e-12, max_iter=50_000, gap_every=100, random_state=0)
    assert result.objective - result.gap - 1e-15 <= exact_optimum(root, target)
    assert exact_optimum(root, target) <= result.objective + 1e-15
