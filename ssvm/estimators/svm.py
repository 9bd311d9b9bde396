"""`StructuredSVM`: the scikit-learn face of the solver."""

from dataclasses import KW_ONLY
from typing import Any, Self

from ssvm.estimators.offering import offered_if
from ssvm.estimators.probabilities import Calibrated
from ssvm.inputs.checks import check_flag
from ssvm.inputs.parameters import with_parameters
from ssvm.models.capabilities import Updatable
from ssvm.models.choice import as_model
from ssvm.training.data import TrainingSet, UsersSet
from ssvm.training.fit import Training
from ssvm.training.settings import RunParameters, Settings, check_reg_lambda, resolve_reg_lambda
from ssvm.training.update import NewData, updated


def _lacks_updates(svm: Any) -> str | None:
    suits = svm._can(Updatable) and isinstance(as_model(svm.model), Updatable)
    return None if suits else "is for a ChainCRF only"


@with_parameters
class StructuredSVM(RunParameters, Calibrated):
    """A structured SVM, trained by the block conditional gradient to a certified gap.

    It minimises `λ/2 ‖w‖² + (1/n) Σ_i max_y [L_i(y) − ⟨w, φ(x_i, y_i) − φ(x_i, y)⟩]`.

    Parameters
    ----------
    model : a structure of `ssvm.models`, or None, default=None
        The structure, with its features and loss. None means `ChainCRF()`.
    reg_lambda : float or "auto", default=1e-3
        λ, the strength of the regularisation. "auto" is 3/n, for n examples.
    features : transformer or None, default=None
        Turns the input into features, in training and prediction alike, and is saved with the
        model. See `ssvm.features`.
    min_count : int, default=1
        Keep only the named features that at least so many positions of the training data have.
    unknown_label : str, int or None, default=None
        The value in y that marks a position without a label. None always does.
    order : {"cbcg-p", "cbcg-c", "rbcg", "gap"} or Order, default="cbcg-p"
        How a pass visits the examples: shuffled, in the order given, drawn independently, or
        drawn in proportion to their last gaps.
    step : {"exact", "adaptive", "backtracking", "predefined"} or StepRule, default="exact"
        How far each step goes.
    accelerate : bool, default=True
        Converge in far fewer passes, whatever the units of the features, and return the best
        weights certified. False gives the iterates of Beck, Pauwels and Sabach exactly.
    tol : float, default=1e-3
        Stop once the certified duality gap is at most this.
    rtol : float, default=0
        Also stop once the gap is at most this share of the objective.
    max_iter : int, default=1000
        The most passes to make. Stopping here gives a `ConvergenceWarning`.
    gap_every : int or "auto", default="auto"
        Passes between certificates, each of which costs one decoding of the training set.
        "auto" certifies whenever the passes have quadrupled, and when the gap seems small; with
        `validation` data, after every pass.
    n_iter_no_change : int or None, default=None
        Stop, without a warning, once so many passes have not raised the score on `validation`.
    max_time : float or None, default=None
        Seconds after which only one certificate follows. The best weights certified are returned.
        With a `checkpoint`, the first pass is made whole.
    callback : function or None, default=None
        Receives each certificate, as a dict with the keys of `history_`. True stops the fit.
    checkpoint : path or None, default=None
        Keep the solver's state in this file, and resume from it if it exists.
    checkpoint_every : float or None, default=None
        Seconds between checkpoints. None keeps their cost under 5% of the run.
    warm_start : bool, default=False
        Continue from the last fit, also after λ has changed.
    n_jobs : int or None, default=None
        Threads for certificates and `predict`, and for the passes where the data is large enough.
        None means 1, and -1 all cores.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the order. With the same `n_jobs` and BLAS threads, it settles the weights.
    verbose : int, default=0
        If positive, show a progress bar on standard error.

    Attributes
    ----------
    classes_ : ndarray of shape (n_labels,)
        The sorted labels.
    coef_ : ndarray of shape (n_weights,)
        All weights, flat, in the order of `weights_`.
    weights_ : dict of ndarray
        Views of `coef_` by name. For a chain: "emission" (n_labels, n_features); "bias", "first"
        and "last" (n_labels,) if the model has them; and "transition" (from, to).
    primal_objective_, dual_objective_, dual_gap_ : float
        The objective of `coef_`, a lower bound on the optimum, and their difference. Once you
        change the weights, or the parameters of `model_`, they are NaN, NaN and infinity.
    certificate_scope_ : str or None
        Which objective that is. "exact": the one above. "relaxation": on graphs with cycles, the
        one above with its maximum over the local polytope, which is no lower. "last guess": either,
        for the last guess at unknown labels and hidden states. "update": that of the last
        `partial_fit`. "your oracle": the one above, if your inference is exact. None: there is no
        certificate, or it is from a release that did not record this.
    reg_lambda_ : float
        The λ of the fit.
    n_iter_ : int
        Passes made.
    history_ : dict of ndarray
        "pass", "seconds", "primal", "dual" and "gap", with a row for each certificate. With
        `validation` data also "score".
    model_, features_
        The copies of `model` and `features` that were fitted.
    vocabulary_ : dict or None
        The column of each feature, if the features have names.
    n_features_in_ : int
        Features at each position of X, before any `features`.
    feature_names_in_ : ndarray of str
        The columns, if the features came as DataFrames with named columns.
    n_examples_ : float or None
        The sequences of the fit, or their total weight. `partial_fit` scales λ by it.
    temperature_ : float or None
        What `calibrate` has found. Probabilities are in proportion to exp(score / temperature).
    file_layout_ : dict or None
        How `ssvm-train` read its file. It is saved, for `ssvm-predict`.
    """

    _: KW_ONLY
    reg_lambda: float | str = 1e-3
    warm_start: bool = False

    _dual_state = None  # of the last fit, for a warm start

    def fit(self, X: Any, y: Any, sample_weight: Any = None, validation: Any = None) -> Self:
        """Train, from scratch unless `warm_start` is set.

        X and y are described here for a chain. Other models describe their own.

        Parameters
        ----------
        X : list of sequences
            Each is an array, sparse matrix or DataFrame of shape (length, n_features), or a list
            with a dict or a list of strings for each position.
        y : list of label sequences, each of shape (length,), all strings or all integers
        sample_weight : array of shape (n_sequences,), optional
            A weight of 2 counts like the same sequence given twice.
        validation : pair (X, y), optional
            Held-out data. Its `score` is logged with each certificate.
        """
        return self._fit(UsersSet(X, y, sample_weight), validation)

    @offered_if(_lacks_updates)
    def partial_fit(
        self, X: Any, y: Any, sample_weight: Any = None, validation: Any = None
    ) -> Self:
        """Learn from new sequences alone, which may bring new features and labels.

        Each counts as much as a sequence of the first fit did. A weight stays the closer to its old
        value, the more the old data has said about it. The certificate is for this objective.
        """
        if not self._is_fitted():
            # A subclass's `fit` may not know of held-out data.
            held_out = {} if validation is None else {"validation": validation}
            return self.fit(X, y, sample_weight, **held_out)
        check_reg_lambda(self.reg_lambda)
        new = NewData(X, y, sample_weight)
        fitted = updated(self._fitted(), Settings.of(self), self.reg_lambda, new, validation)
        self._dual_state = None
        return self._adopt(fitted)

    def _fit(self, data: TrainingSet, validation: Any) -> Self:
        check_reg_lambda(self.reg_lambda)
        check_flag("warm_start", self.warm_start)
        training = Training(Settings.of(self), data, validation)
        is_warm = self.warm_start and self._is_fitted() and self._weights.are_finite()
        start = (self._weights.named, self._dual_state) if is_warm else ()
        reg_lambda = resolve_reg_lambda(self.reg_lambda, data.total_weight)
        fitted, self._dual_state = training.solve(reg_lambda, *start)
        return self._adopt(fitted)

    def _saved_params(self) -> dict[str, Any]:
        """Return the parameters without a subclass's, since a file opens as a `StructuredSVM`."""
        given = self.get_params(deep=False)
        params = {name: given[name] for name in StructuredSVM().get_params() if name in given}
        was_auto = resolve_reg_lambda("auto", self.n_examples_ or 1) == self.reg_lambda_
        if not (was_auto and self.reg_lambda == "auto"):
            params["reg_lambda"] = self.reg_lambda_
        return params

    def __getstate__(self) -> dict[str, Any]:
        # The dual state gives away the training labels, and grows with the data.
        return {k: v for k, v in super().__getstate__().items() if k != "_dual_state"}
