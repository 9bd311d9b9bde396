"""`StructuredSVM`: the scikit-learn face of the solver."""

import math
import warnings
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from ssvm._checks import as_generator, check_flag, check_number
from ssvm._sequences import Sequences, check_labels, check_sequences
from ssvm._typing import Array, FloatArray
from ssvm.dual import StructuredDual
from ssvm.models import ChainCRF
from ssvm.optim.engine import Stopping, solve
from ssvm.optim.orders import AnyOrder, has_cycles, resolve_order
from ssvm.optim.progress import gap_progress
from ssvm.optim.steps import BuiltInRule, Predefined, StepRule, resolve_step


# No ClassifierMixin: scikit-learn would then stratify its folds, and fail on ragged targets.
class StructuredSVM(BaseEstimator):
    """A structured SVM, trained to a certified optimum by the block conditional gradient.

    It minimises `λ/2 ‖w‖² + (1/n) Σ_i max_y [L_i(y) − ⟨w, φ(x_i, y_i) − φ(x_i, y)⟩]`.

    Parameters
    ----------
    model : ChainCRF or None, default=None
        The structure, with its features and loss. None means `ChainCRF()`.
    reg_lambda : float, default=1e-3
        λ, the strength of the regularisation.
    order : {"cbcg-p", "cbcg-c", "rbcg", "gap"} or Order, default="cbcg-p"
        How a pass visits the examples: shuffled, in the order given, drawn independently, or
        drawn in proportion to their last gaps.
    step : {"exact", "adaptive", "backtracking", "predefined"} or StepRule, default="exact"
        How far each step goes.
    accelerate : bool, default=True
        Use pairwise steps, re-centring and averaging. False gives the iterates of Beck, Pauwels
        and Sabach exactly.
    tol : float, default=1e-3
        Stop once the certified duality gap is at most this.
    max_iter : int, default=1000
        The most passes to make. Stopping here gives a `ConvergenceWarning`.
    gap_every : int or "auto", default="auto"
        Passes between certificates, each of which costs one decoding of the training set.
        "auto" certifies whenever the passes have doubled, and when the gap seems small enough.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the order. The same integer gives the same weights.
    verbose : int, default=0
        If positive, show a progress bar on standard error.

    Attributes
    ----------
    classes_ : ndarray of shape (n_labels,)
        The sorted labels.
    coef_ : ndarray of shape (n_weights,)
        All weights, flat, in the order of `weights_`.
    weights_ : dict of ndarray
        Views of `coef_` by name: "emission" (n_labels, n_features); "bias", "first" and "last"
        (n_labels,) if the model has them; and "transition" (from, to).
    primal_objective_, dual_objective_, dual_gap_ : float
        The objective of `coef_`, a lower bound on the optimum, and their difference.
    n_iter_ : int
        Passes made.
    history_ : dict of ndarray
        "pass", "seconds", "primal", "dual" and "gap", with a row for each certificate.
    model_ : ChainCRF
        The copy of `model` that was fitted.
    n_features_in_ : int
        Features at each position.
    """

    def __init__(
        self,
        model: ChainCRF | None = None,
        *,
        reg_lambda: float = 1e-3,
        order: str | AnyOrder = "cbcg-p",
        step: str | BuiltInRule | StepRule = "exact",
        accelerate: bool = True,
        tol: float = 1e-3,
        max_iter: int = 1000,
        gap_every: int | str = "auto",
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.model = model
        self.reg_lambda = reg_lambda
        self.order = order
        self.step = step
        self.accelerate = accelerate
        self.tol = tol
        self.max_iter = max_iter
        self.gap_every = gap_every
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any) -> Self:
        """Train from scratch.

        Parameters
        ----------
        X : list of arrays or sparse matrices, each of shape (length, n_features)
        y : list of label sequences, each of shape (length,), all strings or all integers
        """
        model = self._checked_model()
        check_number("reg_lambda", self.reg_lambda, above=0)
        check_flag("accelerate", self.accelerate)
        if not isinstance(self.verbose, bool):
            check_number("verbose", self.verbose, Integral, at_least=0)
        order = resolve_order(self.order)
        rule = resolve_step(self.step, has_cycles(order))
        stopping = Stopping(self.tol, self.max_iter, self.gap_every)
        rng = as_generator(self.random_state)

        sequences = check_sequences(X)
        classes, labels = np.unique(check_labels(y, sequences), return_inverse=True)
        n_features = sequences.matrix.shape[1]
        oracle, table = model._bind(sequences, labels, len(classes))
        del sequences  # The oracle may hold a more compact copy.

        # A fixed schedule is a share of the whole block, which a pairwise direction is not.
        pairwise = bool(self.accelerate) and not isinstance(rule, Predefined)
        dual = StructuredDual(oracle, table, float(self.reg_lambda), self.accelerate, pairwise)
        with gap_progress(self.tol, self.max_iter, show=self.verbose > 0) as on_pass:
            history = solve(dual, order, rule, stopping, rng, on_pass)

        # Nothing is assigned before this point, so a failed fit leaves the previous one whole.
        named = model._named_weights(dual.weights, n_features, len(classes))
        self.model_, self.classes_, self.n_features_in_ = model, classes, n_features
        self.coef_ = np.concatenate([part.ravel() for part in named.values()])
        self._shapes = {name: part.shape for name, part in named.items()}
        self.history_ = history.as_arrays()
        self.n_iter_ = int(self.history_["pass"][-1])
        self.primal_objective_ = float(self.history_["primal"][-1])
        self.dual_objective_ = float(self.history_["dual"][-1])
        self.dual_gap_ = history.gap
        if self.dual_gap_ > self.tol:
            message = (
                f"stopped after max_iter={self.max_iter} passes with a duality gap of "
                f"{self.dual_gap_:.3g}, above tol={self.tol:g}; raise max_iter, tol or reg_lambda"
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def predict(self, X: Any) -> Array:
        """Return a 1-D object array that holds an array of labels for each sequence."""
        check_is_fitted(self)
        sequences = check_sequences(X, self.n_features_in_)
        return sequences.split(self._predict_flat(sequences))

    def score(self, X: Any, y: Any) -> float:
        """Return the share of positions labelled correctly. An unseen label counts as an error."""
        check_is_fitted(self)
        sequences = check_sequences(X, self.n_features_in_)
        truth = check_labels(y, sequences)
        if (truth.dtype.kind == "U") != (self.classes_.dtype.kind == "U"):
            raise ValueError(
                f"y has labels such as {truth[0].item()!r}, "
                f"but the model was fitted on labels such as {self.classes_[0].item()!r}"
            )
        return float(np.mean(self._predict_flat(sequences) == truth))

    @property
    def weights_(self) -> dict[str, FloatArray]:
        """Views of `coef_` by name."""
        check_is_fitted(self)
        cuts = np.cumsum([math.prod(shape) for shape in self._shapes.values()])[:-1]
        parts = zip(self._shapes.items(), np.split(self.coef_, cuts), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def set_params(self, **params: Any) -> Self:
        """Set parameters. `model__loss` and its like also work while `model` is None."""
        nested = any(name.startswith("model__") for name in params)
        if nested and params.get("model", self.model) is None:
            params["model"] = ChainCRF()
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.target_tags.required = True
        return tags

    def _checked_model(self) -> ChainCRF:
        if self.model is None:
            return ChainCRF()
        if not isinstance(self.model, ChainCRF):
            raise ValueError(f"model must be a model such as ChainCRF(); got {self.model!r}")
        self.model._check_parameters()
        return clone(self.model)

    def _predict_flat(self, sequences: Sequences) -> Array:
        return self.classes_[self.model_._decode(sequences, self.weights_)]
