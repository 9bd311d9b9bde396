"""What only some models can do. A model declares a capability by inheriting from its protocol.

Other packages ask `isinstance(model, Capability)`, and never which class a model has.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol, runtime_checkable

from ssvm.compiled.arrays import Array, FloatArray, IndexArray, Weights
from ssvm.compiled.threads import Threads
from ssvm.inputs.labels import Labels, check_partial_labels
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.models.base import Model, check_against_inputs
from ssvm.weights.coefficients import Coefficients


class Structure(NamedTuple):
    """What `Model.learn_structure` has taken from the data."""

    facts: dict[str, Any]  # small enough for JSON
    arrays: dict[str, Array]


@runtime_checkable
class Storable(Protocol):
    """Can go into a model file: its parameters and its `structure` rebuild it."""

    def structure(self) -> Structure:
        """Return what the file must hold beside the parameters and the weights."""
        return Structure({}, {})

    def restore_structure(self, stored: Structure, schema: Schema, classes: Array) -> None:
        """Take over the structure from a file. Raise unless it fits the features and the labels."""
        return None


@runtime_checkable
class WeighsClasses(Protocol):
    """Has `class_weight` and `costs`."""

    def with_class_weights(self, classes: Array, counts: FloatArray) -> Model:
        """Return a model whose `class_weight` is fixed by these counts of the labels.

        It then stays the same for any share of the examples.
        """

    def hinge_weights(self, classes: Array, counts: FloatArray) -> FloatArray:
        """Return the factor on a position, by (hinge, true label).

        An example has one or two hinges, and each is a block of the dual.
        """


@runtime_checkable
class ScoresLabels(Protocol):
    """Has one label for each example, and so a `decision_function`."""

    def label_scores(self, inputs: Any, weights: Coefficients) -> FloatArray:
        """Return the score of each (example, label)."""


@runtime_checkable
class KeepsKnownLabels(Protocol):
    """Decodes around labels that are given."""

    def decode_around(
        self, inputs: Any, weights: Coefficients, classes: Array, threads: Threads, known: Array
    ) -> Array:
        """Decode, and keep each of the `known` codes that is not UNKNOWN."""


class Labellings(Protocol):
    """All labellings of one example, with their scores."""

    def __len__(self) -> int:
        """Return the number of positions."""

    def within(self, mask: Array) -> "Labellings":
        """Return the labellings that a mask of shape (length, n_labels) permits."""

    def best(self, n: int) -> list[tuple[IndexArray, float]]:
        """Return up to n labellings with their scores, the best first."""

    def margins(self) -> FloatArray:
        """Return by how much the best score falls if a position must change its label."""

    def probabilities(self, temperature: float) -> FloatArray:
        """Return the probability of each (position, label)."""

    def probability_within(self, mask: Array, temperature: float) -> float:
        """Return the probability of the labellings that a mask by (position, label) permits."""

    def window_probabilities(
        self, windows: list[tuple[int, Array]], temperature: float
    ) -> list[float]:
        """Return the probability of each window, given as its first position and a short mask."""


class Reason(NamedTuple):
    """What one term of the score gives the best labelling, less what it gives the runner-up."""

    position: int
    kind: str  # "feature", "transition" or "bias"
    name: str
    weight: float


class Decision(NamedTuple):
    """A position's label, against the best labelling that has another there."""

    position: int
    label: Any
    runner_up: Any  # None if no other label is allowed
    margin: float  # the sum of the reasons' weights
    reasons: list[Reason]  # the strongest first


@runtime_checkable
class RanksLabellings(Protocol):
    """Looks beyond the best labelling: n-best lists, margins, and probabilities of labellings."""

    def labellings(
        self, inputs: Any, weights: Coefficients, classes: Array, known: Array | None
    ) -> Iterator[Labellings]:
        """Yield the labellings of each example that keep the `known` codes."""

    def decisions(self, inputs: Any, weights: Coefficients, classes: Array) -> list[Decision]:
        """Explain the best labelling of one example."""

    def with_offsets(self, offsets: FloatArray) -> Model:
        """Return a model that adds `offsets[label]` to the score of a label at every position."""


class Beliefs(Protocol):
    """The scores of some examples, ready to be tried at many temperatures."""

    def probabilities(self, temperature: float) -> FloatArray:
        """Return the probability of each (position, label), for the examples end to end."""


@runtime_checkable
class HasMarginals(Protocol):
    """Gives the probability of each label at each position, and so can be calibrated."""

    def beliefs(self, inputs: Any, weights: Coefficients, classes: Array) -> Beliefs:
        """Return the scores of the inputs, from which probabilities follow at any temperature."""


@runtime_checkable
class HasTransitions(Protocol):
    """Has "transition" weights by (from, to)."""

    def allowed_states(self, classes: Array) -> Array:
        """Return which transitions exist. A last row and column stand for the start and the end."""


@runtime_checkable
class GuessesTruth(Protocol):
    """Trains on a truth that is partly a guess: unknown labels, or hidden states."""

    def read_partial_targets(self, y: Any, inputs: Any, unknown_label: Any) -> Labels:
        """Validate a y in which None and `unknown_label` mark the positions without a label."""
        return check_against_inputs(check_partial_labels(y, unknown_label), inputs)

    def has_hidden_states(self) -> bool:
        """Tell whether even a known label leaves something to guess."""
        return False

    def starts_from_prior(self) -> bool:
        """Tell whether the model adds old weights to the solver's, as in an update.

        Zero weights then already give an informed guess.
        """
        return False

    def piece_model(self) -> Model:
        """Return a model to train on the runs of known labels, for a first guess."""

    def first_guess(self, inputs: Any, labels: Labels, piece_weights: Weights | None) -> Labels:
        """Guess the unknown labels by weights of the `piece_model`, and then the hidden states."""
        return self.guess_truth(inputs, labels, piece_weights)

    def guess_truth(self, inputs: Any, labels: Labels, weights: Weights | None) -> Labels:
        """Return the best labelling that keeps the known labels. None stands for zero weights."""


class Growth(NamedTuple):
    """Where the old model's labels, and the new examples' features, stand after an update."""

    classes: Array  # old and new together
    old_classes: IndexArray  # where the old ones stand among them
    n_features: int  # old and new together. The old ones come first
    columns: IndexArray  # where the features of the new examples stand among them


class Update(Protocol):
    """The problem of finding a change of the weights, for which the old ones are a prior."""

    model: Model
    inputs: Sequences

    def merged(self, change: Weights) -> tuple[Model, Weights]:
        """Return the updated model, and the old weights plus the change that the solver found."""


@runtime_checkable
class Updatable(Protocol):
    """Learns from new examples alone."""

    def evidence(self, inputs: Any, sample_weight: FloatArray) -> Array:
        """Return how much the inputs say about each feature's weights, and last about the bias."""

    def with_parameters_of(self, other: Any) -> Model:
        """Return a copy that has taken from `other` the parameters that an update may change."""

    def update(
        self,
        weights: Coefficients,
        inputs: Any,
        labels: Labels,
        growth: Growth,
        stiffness: FloatArray,
    ) -> Update:
        """Set up an update. `stiffness` is what the old data adds to each weight's penalty."""


def read_labels(model: Model, y: Any, inputs: Any, unknown_label: Any) -> Labels:
    """Validate y, in which labels may be unknown only if the model can guess them."""
    if isinstance(model, GuessesTruth):
        return model.read_partial_targets(y, inputs, unknown_label)
    if unknown_label is not None:
        raise ValueError("unknown_label works for a ChainCRF or a GraphCRF only")
    return model.read_targets(y, inputs)


def has_latent_truth(model: Model, labels: Labels) -> bool:
    """Tell whether training has to guess part of the truth."""
    if not isinstance(model, GuessesTruth):
        return False
    return labels.unknown is not None or model.has_hidden_states()
