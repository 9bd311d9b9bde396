"""A training set on a cluster: the labels, features and coordinates that its shards agree on."""

import hashlib
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, Shape
from ssvm.distributed._cluster import Cluster
from ssvm.distributed._remote import RemoteShards, WorkerLost
from ssvm.distributed._shard import NOT_ON_A_CLUSTER, Agreement, Summary, widened
from ssvm.dual.problem import Method
from ssvm.features import TextFeatures
from ssvm.inputs.checks import check_sample_weight
from ssvm.inputs.sequences import Schema, frequent_schema
from ssvm.inputs.vocabulary import UNKNOWN, Vocabulary
from ssvm.models.choice import AnyModel, as_model
from ssvm.models.examples import Examples
from ssvm.storage.model_file import learnt_structure
from ssvm.training.coordinates import Coordinates
from ssvm.training.data import TrainingSet, as_shares, share_vocabulary, total_weight
from ssvm.training.rotation import sample_rows

_MAX_ATTEMPTS = 3


class ClusterSet(TrainingSet):
    """Partitions that the workers load."""

    may_be_rounded = False

    def __init__(self, shards: RemoteShards) -> None:
        self._shards = shards

    def load(self, model: AnyModel, params: Any, sample_weight: Any, method: Method) -> None:
        if not isinstance(params["features"], TextFeatures | None):
            raise ValueError(
                "on a cluster, features must be None or TextFeatures; "
                "apply other transformers inside the delayed partitions"
            )
        if params["unknown_label"] is not None:
            raise ValueError(NOT_ON_A_CLUSTER)
        for attempts_left in reversed(range(_MAX_ATTEMPTS)):
            try:
                self._shards.load_missing()
                return self._agree(sample_weight, method, params)
            except WorkerLost:
                self._shards.forget(range(len(self._shards)))
                if not attempts_left:
                    raise

    def start(self, method: Method, state: Any, shape: Shape) -> tuple[Cluster, Cluster]:
        cluster = Cluster(self._shards, self._agreements, shape, self.examples.n_nonzeros)
        return cluster, cluster

    def identity(self) -> dict[str, Any]:
        return {"the training data": self.examples.digest().hex(), "n_workers": len(self._shards)}

    def _agree(self, sample_weight: Any, method: Method, params: Any) -> None:
        summaries = self._shards.call("summary")
        self.model, self.features = summaries[0].model, summaries[0].features
        (self.schema, columns), self.classes = _common_schema(summaries), _common_classes(summaries)
        own_cut = params["features"].min_count if self.features else 1
        if (min_count := max(params["min_count"], own_cut)) > 1:
            columns = self._keep_frequent(columns, min_count)
        if self.features:
            share_vocabulary(self.features.set_params(min_count=own_cut), self.schema)
        size = self.schema.n_features, len(self.classes)
        as_model(self.model).layout(*size)  # which refuses a model that is too large
        cuts = np.cumsum([summary.n_examples for summary in summaries])
        self.n_examples = int(cuts[-1])
        weights = check_sample_weight(sample_weight, self.n_examples)
        self.shares, self.total_weight = as_shares(weights), total_weight(weights)
        own_shares, on_margins = np.split(self.shares, cuts[:-1]), params["on_margins"]
        asked = {k: (None if on_margins else shares,) for k, shares in enumerate(own_shares)}
        counts = np.zeros(len(self.classes))
        for summary, own in zip(summaries, self._shards.call("counts", asked), strict=True):
            counts[np.searchsorted(self.classes, summary.classes)] += own
        model = as_model(self.model).with_class_weights(self.classes, counts, on_margins)
        samples = _common_samples(summaries, columns, size[0]) if method.accelerate else {}
        self.coordinates = Coordinates.fitted(model, size, samples)
        self._agreements = [
            Agreement(self.coordinates, self.classes, own, shares, method.pairwise, params["step"])
            for own, shares in zip(columns, own_shares, strict=True)
        ]
        parts = self._shards.call("bind", dict(enumerate(zip(self._agreements))))
        self.examples = Examples(
            starts=np.sum([part.starts for part in parts], axis=0),
            feasible_set=hashlib.sha256(b"".join(part.feasible_set for part in parts)).digest(),
            totals=_common_totals([part.totals for part in parts]),
            mistake_norm=sum(part.mistake_norm for part in parts),
            mistake_loss=sum(part.mistake_loss for part in parts),
            n_nonzeros=sum(part.n_nonzeros for part in parts),
            single_precision=all(part.single_precision for part in parts),
            has_away_oracle=all(part.has_away_oracle for part in parts),
        )

    def _keep_frequent(self, columns: Sequence[Array | None], min_count: int) -> list[Array]:
        """Count over all shards. Return the shards' columns among the features that stay."""
        counts = np.zeros(self.schema.n_features, np.int64)
        places = [np.arange(len(counts)) if own is None else own for own in columns]
        for own, found in zip(places, self._shards.call("feature_counts"), strict=True):
            counts[own] += found
        self.schema, kept = frequent_schema(self.schema, counts, min_count)
        return [np.where(kept, np.cumsum(kept) - 1, UNKNOWN)[own] for own in places]


def _common_schema(summaries: list[Summary]) -> tuple[Schema, Sequence[Array | None]]:
    """Return the schema of all features, and where each shard's columns stand in it."""

    def form(summary: Summary) -> Any:
        learnt = {k: v for k, v in learnt_structure(summary.model).items() if k != "edges_"}
        named = summary.schema.vocabulary is not None
        n_columns = summary.features and summary.features.n_columns_
        return named or summary.schema.n_features, n_columns, learnt

    first = summaries[0]
    for index, summary in enumerate(summaries):
        if repr(form(summary)) != repr(form(first)):
            raise ValueError(f"the partitions of workers 0 and {index} have different features")
    vocabularies = [s.schema.vocabulary for s in summaries if s.schema.vocabulary is not None]
    if all(np.array_equal(a.names.words, b.names.words) for a, b in pairwise(vocabularies)):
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
