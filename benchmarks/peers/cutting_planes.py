"""dlib's cutting-plane solver, on a `StructuredModel` with dense features. It needs dlib."""

from typing import Any

import numpy as np


class Problem:
    """What `dlib.solve_structural_svm_problem` asks for. Its objective is ssvm's over λ."""

    def __init__(self, model: Any, X: list[Any], y: list[Any], reg_lambda: float) -> None:
        self._model = model
        self._X = X
        self._y = y
        self._last: Any = None
        self.C = 1 / reg_lambda
        self.num_samples = len(X)
        self.num_dimensions = model.joint_feature(X[0], y[0]).shape[-1]
        self.n_calls = 0

    def solve(self, gap: float) -> None:
        """Train until dlib's own measure, the gap in the mean hinge, is below `gap`."""
        import dlib

        self.epsilon = gap
        self._weights = np.array(dlib.solve_structural_svm_problem(self))

    def objective(self) -> float:
        """Return the objective of the solution, on ssvm's scale."""
        model = self._model
        w = self._weights
        hinges = []
        for x, truth in zip(self._X, self._y, strict=True):
            found = model.loss_augmented_inference(x, truth, w)
            lead = (model.joint_feature(x, found) - model.joint_feature(x, truth)) @ w
            hinges.append(model.loss(truth, found) + lead.item())
        return float(w @ w / (2 * self.C) + np.mean(hinges))

    def get_truth_joint_feature_vector(self, example: int) -> Any:
        return self._features(example, self._y[example])

    def separation_oracle(self, example: int, solution: Any) -> tuple[float, Any]:
        self.n_calls += 1
        # Converting the weights takes longer than the oracle, so it is done only if they change.
        if self._last is None or self._last[0] != solution:
            self._last = type(solution)(solution), np.array(solution)
        truth = self._y[example]
        found = self._model.loss_augmented_inference(self._X[example], truth, self._last[1])
        return self._model.loss(truth, found), self._features(example, found)

    def _features(self, example: int, y: Any) -> Any:
        import dlib

        return dlib.vector(self._model.joint_feature(self._X[example], y).tolist())
