"""Chains with every option at once, scored one labelling at a time."""

import numpy as np

from ssvm.models import ChainCRF
from tests import reference

RISING = np.array([[1, 1, 1], [0, 1, 1], [1, 0, 1]], bool)
CHAINS = {
    "plain": lambda: ChainCRF(),
    "second order": lambda: ChainCRF(markov_order=2, constraints=RISING),
    "linked": lambda: ChainCRF(constraints=RISING, transition_features=[0, 2]),
    "all": lambda: ChainCRF(markov_order=2, n_hidden_states=2, transition_features=[1]),
}


def sequences(seed=0, lengths=(3, 1, 2, 3, 3, 2)):
    X, y = reference.random_sequences(seed, lengths, density=0.8)
    return X, list(map(np.sort, y))


def feature(svm, x, states):
    model = svm.model_
    n_states = len(svm.classes_) * svm.model_.n_hidden_states
    parts = [reference.joint_feature(x, states, n_states, model)]
    onehot = np.eye(n_states)[states]
    if model.markov_order == 2:
        parts.append(np.einsum("ta,tb,tc->abc", onehot[:-2], onehot[1:-1], onehot[2:]).ravel())
    if model.transition_pairs_ is not None:
        linked = np.einsum("tf,ta,tb->fab", x[1:], onehot[:-1], onehot[1:])
        parts += [own := linked[tuple(model.transition_pairs_.T)], np.zeros(-len(own) % n_states)]
    return np.concatenate(parts)


def every_path(svm, x, known=None):
    """Return the labels and the features of all allowed paths of states."""
    n_hidden = svm.model_.n_hidden_states
    allowed = svm.model_.constraints
    paths = np.array(reference.labellings(len(x), len(svm.classes_) * n_hidden))
    labels = paths // n_hidden
    kept = np.ones(len(paths), bool)
    if allowed is not None:
        kept &= allowed[labels[:, :-1], labels[:, 1:]].all(axis=1)
    for t, label in enumerate(known or ()):
        kept &= label is None or labels[:, t] == label
    return labels[kept], np.array([feature(svm, x, path) for path in paths[kept]])
