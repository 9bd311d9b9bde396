"""`DaskStructuredSVM`: the estimator whose examples are spread over workers."""

import copy
import os
from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from dask.delayed import Delayed
from distributed import get_client
from sklearn.utils import _safe_indexing, indexable

from ssvm.distributed._agreement import ClusterSet
from ssvm.distributed._partitions import PartitionError
from ssvm.distributed._remote import RemoteShards, Sealed
from ssvm.estimators.svm import StructuredSVM
from ssvm.inputs.checks import as_list
from ssvm.inputs.parameters import with_parameters
from ssvm.training.data import read_examples
from ssvm.training.settings import Settings


@with_parameters
class DaskStructuredSVM(StructuredSVM):
    """A `StructuredSVM` that trains on a Dask cluster. Once fitted, it needs none.

    Parameters
    ----------
    client : distributed.Client or None, default=None
        None means the current client. It is left out of pickles and saved models.
    model, reg_lambda, …
        As in `StructuredSVM`. `features` must be None, `TextFeatures` or `ArcFeatures`.
    """

    _: KW_ONLY
    client: Any = None

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, validation: Any = None) -> Self:
        """Train on data in memory, or on partitions that the workers load.

        Without `y`, X is a list of partitions. Each is the path of a file, as the workers see it,
        or a `dask.delayed` object that gives `(X, y)`. The `validation` pair stays in this process.
        """
        client = self.client or get_client()
        client.wait_for_workers(1, timeout=60)
        partitions = _assigned(X, y, len(client.nthreads()))
        shards = RemoteShards(client, partitions)
        try:
            return self._fit(ClusterSet(shards, sample_weight), validation)
        except PartitionError:
            if y is not None:  # Reading all of it here names the place in X.
                try:
                    read_examples(Settings.of(self), X, y)
                except ValueError as error:
                    raise error from None
            raise
        finally:
            shards.close()

    def __sklearn_clone__(self) -> Self:
        """Share the client, which cannot be copied."""
        twin = copy.copy(self)  # which leaves it out
        return super(DaskStructuredSVM, twin).__sklearn_clone__().set_params(client=self.client)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"client": None}


def _assigned(X: Any, y: Any, n_workers: int) -> list[list[Any]]:
    """Return the partitions of each shard, in the order of the data."""
    if y is not None:
        X, y = indexable(X, y)
        rows = np.arange(X.shape[0] if hasattr(X, "shape") else len(X))
        pieces = np.array_split(rows, max(min(n_workers, len(rows)), 1))
        return [[Sealed((_safe_indexing(X, piece), _safe_indexing(y, piece)))] for piece in pieces]
    parts = as_list(X, "without y, X", "partitions")
    if not parts or not all(isinstance(part, (str, os.PathLike, Delayed)) for part in parts):
        raise ValueError("without y, X must be a list of paths or of dask.delayed objects")
    parts = [part if isinstance(part, Delayed) else Sealed(part) for part in parts]
    pieces = np.array_split(np.arange(len(parts)), min(n_workers, len(parts)))
    return [[parts[k] for k in piece] for piece in pieces]
