"""`ChainCRF`, as scikit-learn wants a parameter of an estimator."""

from sklearn.base import BaseEstimator

from ssvm.models.chain.model import Chain


class ChainCRF(Chain, BaseEstimator):
    """A linear chain, decoded by Viterbi.

    A labelling scores `Σ_t emission[y_t]·x_t + bias[y_t] + transition[y_{t−1}, y_t]`, plus
    `first[y_0] + last[y_T]`. Every weight is regularised.

    Parameters
    ----------
    loss : {"hamming", "normalized_hamming"}, default="hamming"
        The total cost of the wrong labels in a sequence, or that over its length.
    bias : bool, default=True
        Give each label a weight of its own.
    boundary : bool, default=True
        Give each label a weight for starting a sequence, and one for ending it.
    markov_order : {1, 2}, default=1
        2 adds `second_order[y_{t−2}, y_{t−1}, y_t]` to the score, for up to 200 labels.
    constraints : {"bio", "bioes"}, matrix or None, default=None
        The transitions that training and decoding may use. Under "bio", I-X follows only B-X or
        I-X. Under "bioes", a span must also be closed. A matrix holds booleans by (from, to).
    costs : matrix or None, default=None
        The cost of each mistake, by (true, predicted). By default each costs 1.
    class_weight : dict, "balanced" or None, default=None
        As in scikit-learn, the hinge of a mistake is multiplied by the weight of the true label.
        "balanced" is inverse to the label's count. On text, `costs` raise recall further.
    labels : list or None, default=None
        The labels that the rows and columns of `costs` and `constraints` stand for. By default
        they are the sorted labels of y, or a DataFrame's own.
    n_hidden_states : int, default=1
        Each label has so many states, each with weights of its own. Training guesses them.
    transition_features : list of str or int, or None, default=None
        Keys of dicts, or columns, that also weigh the transition into their position.
    label_parts : str or None, default=None
        The separator in labels such as "NOUN|Case=Ine|Number=Sing". Each part then has an emission
        and a bias, which count for all labels that have it. Span tags, as in "B-ORG|B-LOC", are
        parts of their own layer, and "bio" or "bioes" then holds in each layer. With "-", the parts
        of a span's tag are its type, and whether it opens or closes the span.

    Attributes
    ----------
    transition_pairs_ : ndarray of shape (n_pairs, 3), or None
        The (column, from, to) of each weight in `weights_["input_transition"].ravel()`.
    parts_ : list of str
        The parts, whose rows follow those of the labels in "emission" and "bias".
    """
