"""`TextFeatures`, as scikit-learn wants a transformer."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ssvm.compiled.arrays import Array
from ssvm.features.base import SequenceTransformer
from ssvm.features.words import WordFeatures


class TextFeatures(WordFeatures, SequenceTransformer):
    """Indicator features of the words around each position, from CRF++ templates.

    A sequence is a list of words, or a list of rows such as `["cat", "NN"]`, or a DataFrame.
    Templates number the text columns from 0. Columns of numbers pass through as features.
    Where there is no text at all, integers are the words.

    Parameters
    ----------
    templates : str, list of str or None, default=None
        The text of a template file, or its lines. Beside `%x[row,column]`, a line may use `%lower`,
        `%shape`, `%prefixN` and `%suffixN`. The features of a B line also weigh transitions. None
        gives the words within two positions, their pairs, shapes and affixes, and runs of up to
        three from every further column.
    min_count : int, default=1
        Keep only the features that at least so many positions of the training data have.

    Attributes
    ----------
    templates_ : list of str
        The lines in use.
    vocabulary_ : dict
        The column of each feature that was seen in training. Other features are ignored.
    n_columns_ : int
        Text columns at each position.
    columns_ : list or None
        The names, or else the numbers, of all columns. Later dicts and DataFrames go by these.
    """

    def transform(self, X: Any) -> Any:
        """Return the features, as a read-only list of sparse matrices."""
        if "templates_" not in vars(self):
            check_is_fitted(self)
        return super().transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the name of each column."""
        check_is_fitted(self)
        return np.array(list(self._vocabulary), dtype=object)

    @property
    def vocabulary_(self) -> dict[str, int]:
        """The column of each feature by name."""
        check_is_fitted(self)
        return self._vocabulary.columns
