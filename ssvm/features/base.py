"""What the transformers of sequences have in common, as scikit-learn sees them."""

from typing import Any, Self

from sklearn.base import BaseEstimator


class SequenceTransformer(BaseEstimator):
    """A transformer whose output is a list of sequences."""

    def set_output(self, *, transform: Any = None) -> Self:
        """Accept a pipeline's choice, which changes nothing: sequences are not one table."""
        return self
