"""`DaskStructuredSVM`: the estimator whose examples are spread over workers."""

import copy
import hashlib
import os
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from dask.delayed import Delayed
from distributed import get_client
from scipy import sparse
from sklearn.base import clone
from sklearn.utils import _safe_indexing, indexable

from ssvm._checks import as_list
from ssvm._coordinates import Coordinates
from ssvm._rotation import sample_rows
from ssvm._sequences import Schema
from ssvm._training import Training, as_shares, check_sample_weight, checked_model
from ssvm._typing import Array, Weights
from ssvm._vocabulary import Vocabulary
from ssvm.datasets._corpus import Layout
from ssvm.distributed._dual import ClusterBlocks, ClusterDual
from ssvm.distributed._remote import RemoteShards, Sealed, WorkerLost
from ssvm.distributed._shard import Agreement, Summary, widened
from ssvm.dual import DualState, StructuredDual
from ssvm.estimator import StructuredSVM
from ssvm.features import TextFeatures
from ssvm.models.base import Examples

_MAX_ATTEMPTS = 3


class DaskStructuredSVM(StructuredSVM):
    """A `StructuredSVM` that trains on a Dask cluster. Once fitted, it needs none.

    Parameters
    ----------
    client : distributed.Client or None, default=None
        None means the current client. It is left out of pickles and saved models.
    model, **params
        As in `StructuredSVM`. `features` must be None or `TextFeatures`.
    """

    def __init__(self, model: Any = None, *, client: Any = None, **params: Any) -> None:
        super().__init__(model, **params)
        self.client = client

    @classmethod
    def _get_param_names(cls) -> list[str]:
        return sorted(["client", *StructuredSVM._get_param_names()])

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Train on data in memory, or on partitions that the workers load.

        Without `y`, X is a list of partitions. Each is the path of a file, as the workers see it,
        or a `dask.delayed` object that gives `(X, y)`.
        """
        client = self.client or get_client()
        client.wait_for_workers(1, timeout=60)
        partitions = _assigned(X, y, len(client.nthreads()))
        reading = vars(self).get("_reading", (Layout(), None))  # set by ssvm-train
        shards = RemoteShards(
            client, partitions, (checked_model(self.model), self.features, reading)
        )
        try:
            return super().fit(shards, None, sample_weight)
        finally:
            shards.close()

    def _training(self, X: Any, y: Any, sample_weight: Any) -> Training:
        return _ClusterTraining(self, X, y, sample_weight)

    def __repr__(self) -> str:
        params = {k: v for k, v in self.get_params(deep=False).items() if k != "client"}
        return f"Dask{StructuredSVM(**params)!r}"

    def __sklearn_clone__(self) -> Self:
        params = {k: v for k, v in self.get_params(deep=False).items() if k != "client"}
        return type(self)(client=self.client, **clone(params, safe=False))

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


class _ClusterTraining(Training):
    """A `Training` whose X is a `RemoteShards`."""

    def _load(self, svm: Any, X: Any, y: Any, sample_weight: Any) -> None:
        if svm.features is not None and not isinstance(svm.features, TextFeatures):
            raise ValueError(
                "on a cluster, features must be None or TextFeatures; "
                "apply other transformers inside the delayed partitions"
            )
        self._shards: RemoteShards = X
        for attempts_left in reversed(range(_MAX_ATTEMPTS)):
            try:
                self._shards.load_missing()
                return self._agree(self._shards.call("summary"), sample_weight)
            except WorkerLost:
                self._shards.forget(range(len(self._shards)))
                if not attempts_left:
                    raise

    def _agree(self, summaries: list[Summary], sample_weight: Any) -> None:
        self.model, self.features = summaries[0].model, summaries[0].features
        self.schema, columns = _common_schema(summaries)
        self.classes = _common_classes(summaries)
        if self.features:
            self.features._vocabulary = self.schema.vocabulary
        self._size = self.schema.n_features, len(self.classes)
        self.shapes = self.model._shapes(*self._size)
        cuts = np.cumsum([summary.n_examples for summary in summaries])
        self.n_examples = int(cuts[-1])
        self._shares = as_shares(check_sample_weight(sample_weight, self.n_examples))

        samples = (
            _common_samples(summaries, columns, self._size[0]) if self._method.accelerate else {}
        )
        model = _with_class_weights(self.model, self.classes, summaries)
        self._coordinates = Coordinates.fitted(model, self._size, samples)
        self._agreements = [
            Agreement(
                self._coordinates, self.classes, own, shares, self._method.pairwise, self._step
            )
            for own, shares in zip(columns, np.split(self._shares, cuts[:-1]), strict=True)
        ]
        parts = self._shards.call(
            "bind", {k: (agreed,) for k, agreed in enumerate(self._agreements)}
        )
        self._examples = Examples(
            starts=np.sum([part.starts for part in parts], axis=0),
            feasible_set=hashlib.sha256(b"".join(part.feasible_set for part in parts)).digest(),
            totals=_common_totals([part.totals for part in parts]),
            mistake_norm=sum(part.mistake_norm for part in parts),
            mistake_loss=sum(part.mistake_loss for part in parts),
            n_nonzeros=sum(part.n_nonzeros for part in parts),
            single_precision=parts[0].single_precision,
            has_away_oracle=all(part.has_away_oracle for part in parts),
        )
        self._digest = self._examples.digest

    def dual(
        self, reg_lambda: float, weights: Weights | None, state: DualState | None = None
    ) -> StructuredDual:
        table = self._start_table(weights, np.float64)
        blocks = ClusterBlocks(self._shards, self._agreements, table.shape)
        return ClusterDual(
            blocks, self._examples, table, self._shares, float(reg_lambda), self._method
        )

    def _identity(self, reg_lambda: float) -> dict[str, Any]:
        return super()._identity(reg_lambda) | {"n_workers": len(self._shards)}


def _common_schema(summaries: list[Summary]) -> tuple[Schema, Sequence[Array | None]]:
    """Return the schema of all features, and where each shard's columns stand in it."""

    def form(summary: Summary) -> Any:
        learnt = [getattr(summary.model, name, None) for name in ("n_edge_features_", "n_labels_")]
        named = summary.schema.vocabulary is not None
        return (
            named or summary.schema.n_features,
            getattr(summary.features, "n_columns_", None),
            learnt,
        )

    first = summaries[0]
    for index, summary in enumerate(summaries):
        if repr(form(summary)) != repr(form(first)):
            raise ValueError(f"the partitions of workers 0 and {index} have different features")
    vocabularies = [s.schema.vocabulary for s in summaries if s.schema.vocabulary is not None]
    if all(list(vocabulary) == list(vocabularies[0]) for vocabulary in vocabularies[1:]):
        return first.schema, [None] * len(summaries)
    merged, columns = Vocabulary.merged(vocabularies)
    return Schema(len(merged), merged, first.schema.frame_columns), columns


def _common_samples(
    summaries: list[Summary], columns: Sequence[Array | None], n_features: int
) -> dict[str, Any]:
    """Return some rows of each table of features, from all shards."""
    samples = {}
    for part in summaries[0].samples:
        own = [summary.samples[part] for summary in summaries]
        if part == "emission":
            own = [widened(*pair, n_features) for pair in zip(own, columns, strict=True)]
        samples[part] = sample_rows(sparse.vstack(list(map(sparse.csr_array, own)), format="csr"))
    return samples


def _common_totals(totals: list[Array]) -> Array:
    """Add up `Examples.totals`. A shard of indicators alone has none by column, and is left out."""
    widest = max(part.shape[1] for part in totals)
    return np.sum([part for part in totals if part.shape[1] == widest], axis=0)


def _common_classes(summaries: list[Summary]) -> Array:
    if len({summary.classes.dtype.kind == "U" for summary in summaries}) > 1:
        raise ValueError("some partitions have strings as labels, and others numbers")
    return np.unique(np.concatenate([summary.classes for summary in summaries]))


def _with_class_weights(model: Any, classes: Array, summaries: list[Summary]) -> Any:
    """Spell out "balanced", for which no single worker has the counts."""
    if (
        not isinstance(getattr(model, "class_weight", None), str)
        or model.class_weight != "balanced"
    ):
        return model
    counts, model = np.zeros(len(classes)), copy.copy(model)
    for summary in summaries:
        counts[np.searchsorted(classes, summary.classes)] += summary.class_counts
    return model.set_params(
        class_weight=dict(zip(classes.tolist(), counts.mean() / counts, strict=True))
    )
