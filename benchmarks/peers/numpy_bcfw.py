"""A straightforward block Frank-Wolfe for the paper's model, in NumPy, as a peer."""

from collections.abc import Sequence

import numpy as np

from ssvm.compiled.arrays import Array, FloatArray


class BlockFrankWolfe:
    """It keeps each example's share of the weights as a dense row, as is usual."""

    def __init__(self, X: Sequence[Array], y: Sequence[Array], reg_lambda: float) -> None:
        classes = np.unique(np.concatenate(y))
        self.y = [np.searchsorted(classes, labels) for labels in y]
        self.X = [np.c_[x, np.ones(len(x)), np.eye(len(x))[:, [0, -1]]] for x in X]
        self.onehot = np.eye(len(classes))
        self.reg_lambda = reg_lambda
        self.w = np.zeros((self.X[0].shape[1] + len(classes), len(classes)))
        self.shares = np.zeros((len(X), *self.w.shape))
        self.losses = np.zeros(len(X))
        self.rng = np.random.default_rng(0)

    def run_pass(self) -> None:
        """Take one exact step on every example, in a random order."""
        for i in self.rng.permutation(len(self.X)):
            corner, loss = self._corner(i)
            direction = corner - self.shares[i]
            gap = loss - self.losses[i] - self.reg_lambda * np.vdot(direction, self.w)
            step = np.clip(gap / (self.reg_lambda * np.vdot(direction, direction) + 1e-300), 0, 1)
            self.w += step * direction
            self.shares[i] += step * direction
            self.losses[i] += step * (loss - self.losses[i])

    def gap(self) -> float:
        """Return the duality gap."""
        total = self.reg_lambda * np.vdot(self.w, self.w) - self.losses.sum()
        for corner, loss in map(self._corner, range(len(self.X))):
            total += loss - self.reg_lambda * np.vdot(corner, self.w)
        return float(total)

    def _corner(self, i: int) -> tuple[FloatArray, float]:
        x = self.X[i]
        truth = self.y[i]
        n = len(self.X)
        emission, transition = np.split(self.w, [x.shape[1]])
        scores = x @ emission + (1 - self.onehot[truth]) / len(x)
        best = scores[0]
        pointers = []
        for row in scores[1:]:
            candidates = best[:, None] + transition
            pointers.append(candidates.argmax(axis=0))
            best = candidates.max(axis=0) + row
        path = [best.argmax()]
        for back in reversed(pointers):
            path.insert(0, back[path[0]])
        true = self.onehot[truth]
        found = self.onehot[path]
        psi = np.r_[x.T @ (true - found), true[:-1].T @ true[1:] - found[:-1].T @ found[1:]]
        return psi / (self.reg_lambda * n), float(np.mean(truth != path)) / n
