"""A training set on a cluster: the labels, features and coordinates that its shards agree on."""

import hashlib
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone

from ssvm.compiled.arrays import Array, FloatArray, Shape
from ssvm.distributed._cluster import Cluster
from ssvm.distributed._remote import RemoteShards, WorkerLost
from ssvm.distributed._shard import NOT_ON_A_CLUSTER, Agreement, Summary, widened
from ssvm.features import ArcFeatures, TextFeatures
from ssvm.inputs.frequency import frequent_schema
from ssvm.inputs.sequences import Schema
from ssvm.inputs.vocabulary import UNKNOWN, Vocabulary
from ssvm.models.base import Model
from ssvm.models.capabilities import Storable
from ssvm.models.choice import checked_model
from ssvm.models.examples import Examples
from ssvm.training.checkpoint import Checkpoint
from ssvm.training.data import TrainingSet, adopt_vocabulary
from ssvm.training.rotation import sample_rows
from ssvm.training.settings import Settings
from ssvm.weights.certificate import SCOPES

_MAX_ATTEMPTS = 3


class ClusterSet(TrainingSet):
    """Partitions that the workers load."""

    def __init__(self, shards: RemoteShards, sample_weight: Any) -> None:
        super().__init__(sample_weight)
        self._shards = shards

    def load(self, settings: Settings, checkpoint: Checkpoint | None) -> None:
        """Load as any training set does, and begin again if a worker is lost meanwhile."""
        self._shards.settings = _for_shards(settings)
        for attempts_left in reversed(range(_MAX_ATTEMPTS)):
            try:
                return super().load(settings, checkpoint)
            except WorkerLost:
                self._shards.forget(range(len(self._shards)))
                if not attempts_left:
                    raise

    def start(self, state: Any, shape: Shape) -> tuple[Cluster, Cluster]:
        n_nonzeros = self.examples.n_nonzeros
        zeros = self.coordinates.table()
        cluster = Cluster(self._shards, self._agreements, zeros, n_nonzeros, self.settings.method)
        return cluster, cluster

    def identity(self) -> dict[str, Any]:
        return {"the training data": self.examples.digest().hex(), "n_workers": len(self._shards)}

    def _read(self) -> None:
        self._shards.load_missing()
        self._shards.drop_empty()
        self._summaries: list[Summary] = self._shards.call("summary")
        self.model = self._summaries[0].model
        self.features = self._summaries[0].features
        self.schema, self._columns = _common_schema(self._summaries)
        self.classes = _common_classes(self._summaries)
        self.model.learn_classes(self.classes)
        self.n_examples = sum(summary.n_examples for summary in self._summaries)
        has_vocabulary = isinstance(self.features, TextFeatures)
        features_min_count = self.settings.features.min_count if has_vocabulary else 1
        min_count = max(self.settings.min_count, features_min_count)
        if min_count > 1:
            self._keep_frequent(min_count)
        if has_vocabulary:
            adopt_vocabulary(self.features.set_params(min_count=features_min_count), self.schema)

    def _keep_frequent(self, min_count: int) -> None:
        """Count the features over all shards, and drop the rare ones."""
        counts = np.zeros(self.schema.n_features, np.int64)
        places = [
            np.arange(len(counts)) if columns is None else columns for columns in self._columns
        ]
        for columns, found in zip(places, self._shards.call("feature_counts"), strict=True):
            counts[columns] += found
        self.schema, kept = frequent_schema(self.schema, counts, min_count)
        self._columns = [
            np.where(kept, np.cumsum(kept) - 1, UNKNOWN)[columns] for columns in places
        ]

    def _count_labels(self, weights: FloatArray | None) -> FloatArray:
        parts = [None] * len(self._shards) if weights is None else self._by_shard(weights)
        answers = self._shards.call("counts", {k: (part,) for k, part in enumerate(parts)})
        counts = np.zeros(len(self.classes))
        for summary, answer in zip(self._summaries, answers, strict=True):
            counts[np.searchsorted(self.classes, summary.classes)] += answer
        return counts

    def _samples(self, model: Model) -> dict[str, Any]:
        samples = {}
        for part in self._summaries[0].samples:
            tables = [summary.samples[part] for summary in self._summaries]
            if part == "emission":
                pairs = zip(tables, self._columns, strict=True)
                tables = [widened(*pair, self.schema.n_features) for pair in pairs]
            stacked = sparse.vstack(list(map(sparse.csr_array, tables)), format="csr")
            samples[part] = sample_rows(stacked, self.settings.tuning)
        return samples

    def _bind(self) -> None:
        self._agreements = [
            Agreement(self.coordinates, self.classes, columns, weights)
            for columns, weights in zip(
                self._columns, self._by_shard(self.block_weights), strict=True
            )
        ]
        parts = self._shards.call("bind", dict(enumerate(zip(self._agreements))))
        worst = [part.worst_losses for part in parts if part.worst_losses is not None]
        self.examples = Examples(
            starts=np.sum([part.starts for part in parts], axis=0),
            feasible_set=hashlib.sha256(b"".join(part.feasible_set for part in parts)).digest(),
            totals=_common_totals([part.totals for part in parts]),
            mistake_norm=sum(part.mistake_norm for part in parts),
            mistake_loss=sum(part.mistake_loss for part in parts),
            n_nonzeros=sum(part.n_nonzeros for part in parts),
            worst_losses=np.concatenate(worst) if len(worst) == len(parts) else None,
            scope=max((part.scope for part in parts), key=SCOPES.index),
            has_away_oracle=all(part.has_away_oracle for part in parts),
            has_indicators=parts[0].has_indicators,
            single_precision=all(part.single_precision for part in parts),
        )
        del self._summaries

    def _by_shard(self, weights: FloatArray) -> list[Any]:
        ends = np.cumsum([summary.n_examples for summary in self._summaries])
        ends *= len(weights) // self.n_examples  # An example may have several hinges.
        return np.split(weights, ends[:-1])


def _for_shards(settings: Settings) -> Settings:
    """Return the settings without what only the driver does, which includes counting features."""
    checked_model(settings.model)
    if not isinstance(settings.features, TextFeatures | ArcFeatures | None):
        raise ValueError(
            "on a cluster, features must be None, TextFeatures or ArcFeatures; "
            "apply other transformers inside the delayed partitions"
        )
    if settings.unknown_label is not None:
        raise ValueError(NOT_ON_A_CLUSTER)
    features = settings.features
    if isinstance(features, TextFeatures):
        features = clone(features).set_params(min_count=1)
    return settings.changed(
        features=features,
        min_count=1,
        order="cbcg-c",
        step=settings.step_rule,
        n_jobs=None,
        callback=None,
    )


def _common_schema(summaries: list[Summary]) -> tuple[Schema, Sequence[Array | None]]:
    """Return the schema of all features, and where each shard's columns stand in it."""

    def form(summary: Summary) -> Any:
        model = summary.model
        facts = model.structure().facts if isinstance(model, Storable) else {}
        # The first shard's edges serve all, but every count and name must agree.
        learnt = {name: fact for name, fact in facts.items() if not isinstance(fact, np.ndarray)}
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


def _common_totals(totals: list[Array]) -> Array:
    """Add up `Examples.totals`. A shard of indicators alone has none by column, and is left out."""
    widest = max(part.shape[1] for part in totals)
    return np.sum([part for part in totals if part.shape[1] == widest], axis=0)


def _common_classes(summaries: list[Summary]) -> Array:
    if len({summary.classes.dtype.kind == "U" for summary in summaries}) > 1:
        raise ValueError("some partitions have strings as labels, and others numbers")
    return np.unique(np.concatenate([summary.classes for summary in summaries]))
