"""`check_model`: whether the methods of a user's structure agree with each other."""

import copy
from itertools import product
from typing import Any

import numpy as np

from ssvm.compiled.arrays import FloatArray
from ssvm.inputs.checks import as_generator
from ssvm.models.parts.adapter import PartAdapter
from ssvm.models.parts.contracts import PartModel, StructuredModel
from ssvm.models.parts.examples import Found
from ssvm.models.parts.joint import JointAdapter, JointOracle, frozen
from ssvm.models.parts.oracle import PartOracle, check_repeats
from ssvm.models.parts.packing import naming

_N_PROBED = 20  # examples
_SCALES = (0, 0.1, 0.3, 1, 1, 1, 3, 3, 10, 100)  # of random scores, against the loss
_N_PURSUED = 500  # examples whose truth a `StructuredModel` must be able to return
_PERCEPTRON_STEPS = 20
_TOLERANCE = 1e-6


def check_model(model: PartModel | StructuredModel, X: Any, y: Any, random_state: Any = 0) -> None:
    """Raise a ValueError, which names the example, if the methods of a model disagree.

    The features, the truths and the losses are checked as in `fit`, and the oracle must be able to
    return each truth. On up to 20 examples, it is then run with random scores of several sizes.
    Each answer must score at least as high as the truth and as every other answer.
    """
    if not isinstance(model, PartModel | StructuredModel):
        raise ValueError(
            f"model must be an instance of a PartModel or of a StructuredModel; got {model!r}"
        )
    check = _check_parts if isinstance(model, PartModel) else _check_joint
    check(copy.deepcopy(model), X, y, as_generator(random_state))


def _check_parts(model: Any, X: Any, y: Any, rng: np.random.Generator) -> None:
    adapter = PartAdapter(model)
    inputs = adapter.read_inputs(X, None)
    oracle = PartOracle(model, inputs, adapter.read_targets(y, inputs))
    oracle.check_truths()
    scores = np.zeros(inputs.starts[-1])
    for example in rng.permutation(len(inputs))[:_N_PROBED]:
        batch = np.array([example])
        rows = oracle.rows_of(example)
        losses = oracle.part_losses[rows]
        unit = np.abs(losses).max(initial=0) or 1.0
        answers = []
        probes = []
        for scale, with_loss in product(_SCALES, (True, False)):
            probes.append(scale * unit * rng.normal(size=len(losses)) + with_loss * losses)
            scores[rows] = probes[-1] - losses
            found = oracle.best_parts(batch, scores)
            with naming(example):
                check_repeats(found.indices, losses)
            answers.append(oracle.changes(batch, found))
        for answer, probe in zip(answers, probes, strict=True):
            if missed := _shortfall(answer, answers, probe, with_loss=False):
                raise ValueError(
                    f"example {example}: argmax returned a labelling whose parts score "
                    f"{missed:.3g} less than those of another"
                )


def _check_joint(model: Any, X: Any, y: Any, rng: np.random.Generator) -> None:
    adapter = JointAdapter(model)
    inputs = adapter.read_inputs(X, None)
    targets = adapter.read_targets(y, inputs)
    adapter.learn_structure(inputs, targets)
    oracle = JointOracle(model, inputs, targets.codes)
    order = rng.permutation(len(inputs))
    for example in order[:_N_PROBED]:
        _probe(model, oracle, example, inputs[example], targets.codes[example], rng)
    for example in order[:_N_PURSUED]:
        _pursue_truth(model, oracle, example, inputs[example])


def _probe(
    model: Any, oracle: JointOracle, example: int, x: Any, truth: Any, rng: np.random.Generator
) -> None:
    """Run both oracles of a `StructuredModel` with random weights, and compare their answers."""
    batch = np.array([example])
    itself = oracle.changes(batch, [truth])
    if itself.losses[0] or len(itself.changes.values):
        raise ValueError(f"example {example}: the truth has a loss, or features that vary")
    worst = oracle.search(batch, np.zeros(model._size))
    norm = np.linalg.norm(worst.changes.values)
    # At weights of this size, the features weigh about as much as the loss.
    unit = worst.losses[0] / norm if worst.losses[0] and norm else 1.0
    answers = []
    probes = []
    for scale, with_loss in product(_SCALES, (True, False)):
        w = frozen(scale * unit * rng.normal(size=model._size))
        found = model.loss_augmented_inference(x, truth, w) if with_loss else model.inference(x, w)
        answers.append(oracle.changes(batch, [found]))
        probes.append((w, with_loss))
    for answer, (w, with_loss) in zip(answers, probes, strict=True):
        if missed := _shortfall(answer, answers, w, with_loss):
            name = "loss_augmented_inference" if with_loss else "inference"
            raise ValueError(
                f"example {example}: {name} returned a labelling that scores {missed:.3g} less "
                f"than another, by joint_feature{' and loss' if with_loss else ''}"
            )


def _pursue_truth(model: Any, oracle: JointOracle, example: int, x: Any) -> None:
    """Run the perceptron on one example. Raise if the truth comes to beat the best answer."""
    w = np.zeros(model._size)
    for _ in range(_PERCEPTRON_STEPS):
        answer = oracle.changes(np.array([example]), [model.inference(x, frozen(w))])
        if missed := _shortfall(answer, [], w, with_loss=False):
            raise ValueError(
                f"example {example}: inference can never return the truth. With weights that "
                f"favour it, the answer scores {missed:.3g} less"
            )
        if not len(answer.changes.values):
            return
        w[answer.changes.indices] -= answer.changes.values


def _shortfall(answer: Found, rivals: list[Found], scores: FloatArray, with_loss: bool) -> float:
    """Return by how much the truth or a rival beats an answer, or 0 if that could be rounding."""
    terms = [found.changes.values * scores[found.changes.indices] for found in (answer, *rivals)]
    losses = with_loss * np.array([found.losses[0] for found in (answer, *rivals)])
    totals = losses + [summands.sum() for summands in terms]
    missed = max(totals.max(), 0.0) - totals[0]
    size = losses.max() + max(np.abs(summands).sum() for summands in terms)
    return float(missed) if missed > _TOLERANCE * size else 0.0
