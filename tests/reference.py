"""Slow, obvious implementations to check the fast ones against. They share no code with ssvm."""

import itertools

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import minimize

NAMES = ("emission", "bias", "first", "last", "transition")


def random_sequences(seed, lengths=(3, 1, 2, 4, 3, 2), n_features=3, n_labels=3, density=1.0):
    """Return X and y, in which every label occurs."""
    rng = np.random.default_rng(seed)
    total = sum(lengths)
    labels = rng.permutation(np.arange(total) % n_labels)
    features = (
        rng.normal(size=(total, n_features)) + rng.normal(size=(n_labels, n_features))[labels]
    )
    features *= rng.random(features.shape) < density
    cuts = np.cumsum(lengths)[:-1]
    return np.split(features, cuts), np.split(labels, cuts)


def labellings(length, n_labels):
    """List all labellings, in the order in which Viterbi breaks ties."""
    return [np.array(y[::-1], int) for y in itertools.product(range(n_labels), repeat=length)]


def joint_feature(x, y, n_labels, model):
    onehot = np.eye(n_labels)[y]
    parts = [onehot.T @ x]
    if model.bias:
        parts.append(onehot.sum(axis=0))
    if model.boundary:
        parts += [onehot[:1].sum(axis=0), onehot[-1:].sum(axis=0)]
    parts.append(onehot[:-1].T @ onehot[1:])
    return np.concatenate([part.ravel() for part in parts])


def loss(truth, y, model):
    wrong = np.sum(truth != y) if model.costs is None else np.sum(model.costs[truth, y])
    return wrong if model.loss == "hamming" else wrong / max(len(y), 1)


def explicit_dual(X, y, n_labels, model, allowed=lambda labelling: True):
    """Return, for each example, ψ and the loss of every labelling."""
    psis = []
    losses = []
    for x, truth in zip(X, y, strict=True):
        candidates = [c for c in labellings(len(x), n_labels) if allowed(c)]
        features = np.array([joint_feature(x, other, n_labels, model) for other in candidates])
        psis.append(joint_feature(x, truth, n_labels, model) - features)
        losses.append(np.array([loss(truth, other, model) for other in candidates], float))
    return psis, losses


def explicit_primal(psis, losses, reg_lambda, w):
    hinges = [np.max(b - psi @ w) for psi, b in zip(psis, losses, strict=True)]
    return reg_lambda / 2 * w @ w + np.mean(hinges)


def explicit_alpha_iterates(psis, losses, reg_lambda, blocks):
    """Run the paper's method with α stored. After each step, yield w, the primal and the dual."""
    n = len(psis)
    alphas = [(b == 0).astype(float) for b in losses]

    def weights():
        return sum(alpha @ psi for alpha, psi in zip(alphas, psis, strict=True)) / (reg_lambda * n)

    for i in blocks:
        gradient = (psis[i] @ weights() - losses[i]) / n
        direction = np.eye(len(gradient))[np.argmin(gradient)] - alphas[i]
        curvature = reg_lambda * np.sum((direction @ psis[i] / (reg_lambda * n)) ** 2)
        if curvature > 0:
            alphas[i] += np.clip(-gradient @ direction / curvature, 0, 1) * direction
        w = weights()
        expected_loss = np.mean([alpha @ b for alpha, b in zip(alphas, losses, strict=True)])
        yield (
            w,
            explicit_primal(psis, losses, reg_lambda, w),
            expected_loss - reg_lambda / 2 * w @ w,
        )


def quadratic_program_optimum(psis, losses, reg_lambda, shares=None):
    """Solve the primal with SciPy, with a slack for each example and every constraint listed."""
    n = len(psis)
    d = psis[0].shape[1]
    shares = np.full(n, 1 / n) if shares is None else shares
    slacks = np.repeat(np.eye(n), [len(b) for b in losses], axis=0)
    matrix = np.hstack([np.vstack(psis), slacks])
    bounds = np.concatenate(losses)
    result = minimize(
        lambda z: reg_lambda / 2 * z[:d] @ z[:d] + shares @ z[d:],
        np.r_[np.zeros(d), np.full(n, bounds.max())],
        jac=lambda z: np.r_[reg_lambda * z[:d], shares],
        constraints={"type": "ineq", "fun": lambda z: matrix @ z - bounds, "jac": lambda z: matrix},
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 1000},
    )
    assert result.success, result.message
    return result.fun


def interior_point_optimum(psis, losses, reg_lambda):
    """Solve the same programme with Clarabel, which also copes with raw units."""
    n = len(psis)
    d = psis[0].shape[1]
    slacks = np.repeat(np.eye(n), [len(b) for b in losses], axis=0)
    matrix = np.hstack([np.vstack(psis), slacks])
    bounds = np.concatenate(losses)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    return (
        clarabel.DefaultSolver(
            sparse.csc_matrix(np.diag([reg_lambda] * d + [0.0] * n)),
            np.r_[np.zeros(d), np.full(n, 1 / n)],
            sparse.csc_matrix(-matrix),
            -bounds,
            [clarabel.NonnegativeConeT(len(bounds))],
            settings,
        )
        .solve()
        .obj_val
    )


def numpy_primal(svm, X, y):
    """Recompute the objective from `weights_`, with Viterbi in NumPy."""
    n_labels = len(svm.classes_)
    w = dict.fromkeys(NAMES, np.zeros(n_labels)) | svm.weights_
    total = 0.0
    for x, labels in zip(X, y, strict=True):
        truth = np.searchsorted(svm.classes_, labels)
        scores = x @ w["emission"].T + w["bias"]
        scores[0] += w["first"]
        scores[-1] += w["last"]
        total -= (
            scores[np.arange(len(x)), truth].sum() + w["transition"][truth[:-1], truth[1:]].sum()
        )
        scores += (1 - np.eye(n_labels)[truth]) / (1 if svm.model_.loss == "hamming" else len(x))
        best = scores[0]
        for row in scores[1:]:
            best = row + np.max(best[:, None] + w["transition"], axis=0)
        total += best.max()
    return svm.reg_lambda / 2 * sum(np.sum(part**2) for part in w.values()) + total / len(X)
