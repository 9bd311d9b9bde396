"""`min_count`: dropping the named features that few positions have."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.inputs.sequences import Schema, Sequences


def frequent_features(sequences: Sequences, min_count: int) -> Sequences:
    """Keep the named features that at least `min_count` positions have."""
    counts = feature_counts(sequences)
    schema, kept = frequent_schema(sequences.schema, counts, min_count)
    return replace(sequences, matrix=sequences.matrix[:, kept], schema=schema)


def feature_counts(sequences: Sequences) -> IndexArray:
    """Return how many positions name each feature."""
    if not (sequences.schema.vocabulary and sparse.issparse(sequences.matrix)):
        raise ValueError("min_count needs features by name: dicts, lists of strings or text")
    return np.bincount(sequences.matrix.indices, minlength=sequences.schema.n_features)


def frequent_schema(schema: Schema, counts: Array, min_count: int) -> tuple[Schema, Array]:
    """Return the schema of the features that are frequent enough, and a mask of them."""
    kept = counts >= min_count
    if not kept.any():
        raise ValueError(f"no feature occurs min_count={min_count} times")
    assert schema.vocabulary
    vocabulary = schema.vocabulary.subset(kept)
    return replace(schema, n_features=len(vocabulary), vocabulary=vocabulary), kept
