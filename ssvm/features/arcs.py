"""`ArcFeatures`: hashed features of every arc that a sentence's tree could have."""

import functools
import zlib
from dataclasses import dataclass
from itertools import chain
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.jit import kernel
from ssvm.features.base import SequenceTransformer
from ssvm.inputs.checks import as_list, check_number
from ssvm.inputs.limits import MAX_WEIGHTS

# A saved model's weights depend on all that follows, down to the order of the templates.
_ATTRIBUTES = ("word", "ending", "tag", "before", "after", "rest")  # of a word
_SLOTS = (
    *(f"head.{name}" for name in _ATTRIBUTES),
    *(f"node.{name}" for name in _ATTRIBUTES),
    "side",  # on which the head lies, or that it is the root
    "distance",  # the side, and a bucket of the distance
    "",
)
_TEMPLATES = (
    "distance",
    "head.tag distance",
    "node.tag distance",
    "head.tag node.tag side",
    "head.tag node.tag distance",
    "head.word side",
    "node.word distance",
    "head.word node.tag side",
    "head.tag node.word side",
    "head.word node.word",
    "head.ending node.tag side",
    "head.tag node.ending side",
    "head.ending node.ending side",
    "head.tag node.tag node.rest side",
    "head.tag head.rest node.tag side",
    "head.rest node.rest side",
    "head.tag head.after node.before node.tag side",
    "head.before head.tag node.before node.tag side",
    "head.tag head.after node.tag node.after side",
    "head.before head.tag node.tag node.after side",
    "head.tag head.after node.tag distance",
    "head.before head.tag node.tag distance",
    "head.tag node.before node.tag distance",
    "head.tag node.tag node.after distance",
)
_TABLE = np.array(
    [[_SLOTS.index(name) for name in [*t.split(), *[""] * 4][:5]] for t in _TEMPLATES]
)
_N_ATTRIBUTES = len(_ATTRIBUTES)
_TAG = _ATTRIBUTES.index("tag")
_SIDE = _SLOTS.index("side")
_DISTANCE = _SLOTS.index("distance")
_BETWEEN, _OF_HEAD, _OF_NODE, _SHARED = range(len(_TEMPLATES), len(_TEMPLATES) + 4)
_ENDING = 3  # letters
_ROOT = "\0root"
_EDGE = "\0edge"


class ArcFeatures(SequenceTransformer):
    """Indicator features of the arcs between a sentence's words, for `Tree`.

    A sentence is a list of words, or of rows such as `[word, tag, morphology]`. An arc's features
    combine its direction and length with the words, endings and tags at both ends, the tags beside
    and between them, and any further columns. Those may hold pieces such as `Case=Gen|Number=Sing`,
    which count one by one, and once more if both words have them. Without a column of tags, the
    last two letters stand in.

    Parameters
    ----------
    n_features : int, default=2**20
        The columns into which the features are hashed.

    Attributes
    ----------
    n_columns_ : int
        The length of a word's row.
    """

    def __init__(self, n_features: int = 2**20) -> None:
        self.n_features = n_features

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note how many columns the words have."""
        check_number("n_features", self.n_features, Integral, at_least=1)
        if self.n_features > MAX_WEIGHTS:
            raise ValueError(f"n_features is {self.n_features:,}; the limit is {MAX_WEIGHTS:,}")
        sentences = (_rows(index, sentence) for index, sentence in enumerate(as_list(X, "X")))
        first = next(chain.from_iterable(sentences), None)
        if first is None:
            raise ValueError("X has no words")
        self.n_columns_ = len(first)
        return self

    def transform(self, X: Any) -> list["Arcs"]:
        """Return an x for each sentence, of shape (n + 1, n + 1, n_features).

        It holds only the words. `x.reshape(-1, x.shape[-1])` makes the sparse matrix of its arcs.
        """
        check_is_fitted(self)
        return [self._arcs(index, sentence) for index, sentence in enumerate(as_list(X, "X"))]

    def fit_transform(self, X: Any, y: Any = None) -> list["Arcs"]:
        """Fit, and return the features."""
        sentences = as_list(X, "X")
        return self.fit(sentences).transform(sentences)

    @property
    def n_features_in_(self) -> int:
        """The length of a word's row."""
        return self.n_columns_

    def _arcs(self, index: int, sentence: Any) -> "Arcs":
        rows = _rows(index, sentence)
        for position, row in enumerate(rows):
            if len(row) != self.n_columns_ or not all(isinstance(cell, str) for cell in row):
                raise ValueError(
                    f"sequence {index}, position {position}: a word must be a row of "
                    f"{self.n_columns_} strings; got {row!r}"
                )
        words = [_ROOT, *(row[0].lower() for row in rows)]
        tags = [_ROOT, *(row[1] if len(row) > 1 else row[0][-2:].lower() for row in rows)]
        rests = [_ROOT, *("|".join(row[2:]) for row in rows)]
        endings = [word[-_ENDING:] for word in words]
        columns = words, endings, tags, [_EDGE, *tags[:-1]], [*tags[1:], _EDGE], rests
        attributes = np.array([list(map(_code, column)) for column in columns], np.uint64)
        pieces = [(), *map(_piece_codes, rests[1:])]
        return Arcs(
            attributes.T.copy(),
            np.fromiter(chain.from_iterable(pieces), np.uint64),
            np.cumsum([0, *map(len, pieces)]),
            (len(words), len(words), int(self.n_features)),
        )


@dataclass(frozen=True, eq=False)
class Arcs:
    """A sentence's arcs. Their features take a hundred times the room, and are made on request."""

    attributes: Array  # (n + 1, n_attributes): hashes, with the root first
    pieces: Array  # the hashes of all words' pieces, end to end
    starts: IndexArray  # (n + 2,): of each word's pieces
    shape: tuple[int, int, int]

    def reshape(self, *shape: Any) -> Any:
        """Return a CSR matrix with the row `head * (n + 1) + node`. No other shape is offered."""
        size, _, n_features = self.shape
        asked = tuple(shape[0]) if len(shape) == 1 and np.ndim(shape[0]) else shape
        if asked not in ((-1, n_features), (size * size, n_features), (size * size, -1)):
            raise ValueError(f"arcs can only take the shape (-1, {n_features}); got {asked}")
        n_tags = len(set(self.attributes[:, _TAG].tolist()))
        room = size * size * (len(_TABLE) + min(n_tags, size)) + 3 * size * len(self.pieces)
        columns: Array = np.empty(room, np.int32)
        starts: Array = np.zeros(size * size + 1, np.int32 if room < 2**31 else np.int64)
        slots = np.zeros(len(_SLOTS), np.uint64)
        between = np.empty(size, np.uint64)
        words = self.attributes, self.pieces, self.starts
        _hash_arcs(*words, _TABLE, slots, between, n_features, columns, starts)
        ones = np.ones(starts[-1], np.float32)
        return sparse.csr_array((ones, columns[: len(ones)], starts), (size * size, n_features))


def _rows(index: int, sentence: Any) -> list[Any]:
    """Return a sentence as a row for each word."""
    words = as_list(sentence, f"sequence {index}", "words")
    return [word if isinstance(word, list | tuple | np.ndarray) else [word] for word in words]


def _code(text: str) -> int:
    return zlib.crc32(text.encode(errors="surrogatepass"))


@functools.lru_cache(4096)
def _piece_codes(rest: str) -> tuple[int, ...]:
    return tuple(_code(piece) for piece in dict.fromkeys(rest.split("|")) if piece not in ("", "_"))


@kernel
def _mix(state: Any, value: Any) -> Any:
    """Return a 64-bit hash of a hash and one more value."""
    mixed = (np.uint64(state) + np.uint64(value) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return mixed ^ (mixed >> np.uint64(29))


@kernel
def _column(state: Any, n_features: int) -> Any:
    """Return the column of a 64-bit hash."""
    return ((state >> np.uint64(32)) * np.uint64(n_features)) >> np.uint64(32)


@kernel
def _hash_arcs(
    attributes: Array,
    pieces: Array,
    piece_starts: IndexArray,
    templates: IndexArray,
    slots: Array,
    between: Array,
    n_features: int,
    columns: IndexArray,
    starts: IndexArray,
) -> None:
    """Fill the `columns` and `starts` of a CSR matrix. Loops, and arcs into the root, stay empty.

    The first three are the fields of `Arcs`. `templates` is (n_templates, 5), and indexes the
    buffer `slots`. The buffer `between` is (n + 1,).
    """
    size = len(attributes)
    count = 0
    for head in range(size):
        for node in range(size):
            if node != 0 and node != head:
                _fill_slots(attributes, head, node, slots)
                for template in range(len(templates)):
                    state = _mix(0, template)
                    for k in range(templates.shape[1]):
                        state = _mix(state, slots[templates[template, k]])
                    columns[count] = _column(state, n_features)
                    count += 1
                tags = _mix(
                    _mix(_mix(0, attributes[head, _TAG]), attributes[node, _TAG]), slots[_SIDE]
                )
                for k in range(_tags_between(attributes, head, node, between)):
                    columns[count] = _column(_mix(_mix(tags, _BETWEEN), between[k]), n_features)
                    count += 1
                for k in range(piece_starts[head], piece_starts[head + 1]):
                    columns[count] = _column(_mix(_mix(tags, _OF_HEAD), pieces[k]), n_features)
                    count += 1
                for k in range(piece_starts[node], piece_starts[node + 1]):
                    columns[count] = _column(_mix(_mix(tags, _OF_NODE), pieces[k]), n_features)
                    count += 1
                    for other in range(piece_starts[head], piece_starts[head + 1]):
                        if pieces[other] == pieces[k]:
                            state = _mix(_mix(tags, _SHARED), pieces[k])
                            columns[count] = _column(state, n_features)
                            count += 1
                            break
            starts[head * size + node + 1] = count


@kernel
def _fill_slots(attributes: Array, head: int, node: int, slots: Array) -> None:
    """Write the value of each of `_SLOTS` for an arc. `attributes` is (n + 1, n_attributes)."""
    for k in range(_N_ATTRIBUTES):
        slots[k] = attributes[head, k]
        slots[_N_ATTRIBUTES + k] = attributes[node, k]
    distance = abs(head - node)
    bucket = distance if distance <= 5 else 6 + (distance > 7) + (distance > 10)
    side = 0 if head == 0 else 1 + (head > node)
    slots[_SIDE] = side
    slots[_DISTANCE] = 3 * bucket + side


@kernel
def _tags_between(attributes: Array, head: int, node: int, between: Array) -> int:
    """Write the distinct tags between two words into `between` (n + 1,). Return their number."""
    count = 0
    for word in range(min(head, node) + 1, max(head, node)):
        k = 0
        while k < count and between[k] != attributes[word, _TAG]:
            k += 1
        between[k] = attributes[word, _TAG]
        count = max(count, k + 1)
    return count
