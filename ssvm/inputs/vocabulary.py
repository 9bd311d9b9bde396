"""The names of a model's features, and a hash table of them that kernels can search.

Names are *packed*: each is its UTF-8, and then one to eight bytes of 0xFF, up to a whole number of
64-bit words. No UTF-8 has that byte, so a name ends with the first word that ends in it. This
takes a third of the memory of a dict, and no name ever has to be a Python string.
"""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.compiled.jit import kernel, struct
from ssvm.compiled.simd import prefetch
from ssvm.inputs.checks import require

UNKNOWN = -1
FILLER = 0xFF
BATCH_WORDS = 2**15  # Names are looked up in batches of this size, which stay in the cache.
_LAST_BYTE = np.frombuffer(bytes(7) + b"\xff", np.uint64)[0]
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_PREFETCH_DISTANCE = 8  # names
_BLOCK = 4096  # names that are converted at a time
_COLUMN, _START = range(2)


class Names(NamedTuple):
    """Names that are packed end to end into 64-bit words."""

    words: Array
    n_names: int

    @classmethod
    def of(cls, names: Iterable[str]) -> "Names":
        """Pack strings."""
        rest = (name.encode("utf-8", "surrogatepass") for name in names)
        blocks = bytearray()
        while block := list(islice(rest, _BLOCK)):
            blocks += b"".join([raw.ljust(len(raw) // 8 * 8 + 8, b"\xff") for raw in block])
        return cls.of_bytes(blocks)

    @classmethod
    def of_bytes(cls, packed: Any) -> "Names":
        """Return the names that a buffer of packed bytes holds."""
        words = np.require(np.frombuffer(packed, np.uint64), requirements=["A", "W"])
        return cls(words, int(np.count_nonzero(_ends(words))))

    def strings(self) -> Iterator[str]:
        """Yield the names as strings."""
        cuts = np.flatnonzero(_ends(self.words))[_BLOCK - 1 :: _BLOCK] + 1
        blocks = (_unpacked(block.tobytes()) for block in np.split(self.words, cuts))
        return chain.from_iterable(blocks)


def _ends(words: Array) -> Array:
    """Tell for each word whether a name ends in it."""
    return words.view(np.uint8)[7::8] == FILLER


def _unpacked(packed: bytes) -> Iterator[str]:
    start = 0
    while (stop := packed.find(FILLER, start)) >= 0:
        yield packed[start:stop].decode("utf-8", "surrogatepass")
        start = stop // 8 * 8 + 8


@kernel
def end_name(text: Array, cursor: int) -> int:
    """Pad the name that ends at byte `cursor` of `text` (1, n_bytes).

    Return where the next begins.
    """
    for k in range(8):
        text[0, cursor + k] = FILLER
    return cursor // 8 * 8 + 8


@struct
class _Index(NamedTuple):
    """A hash table of names, by open addressing with linear probing.

    At most half of it is taken.
    """

    words: Array  # the known names, and room for more
    slots: IndexArray  # (a power of two, 2): a name's column or UNKNOWN, and its first word
    sizes: IndexArray  # (2,): the names and the words in use

    def search(self, words: Array, learns: bool, columns: IndexArray) -> None:
        """Write the column of each name in `words` (n_words,) into `columns` (n_names,).

        A new name is UNKNOWN, or with `learns` gets the next free column.
        """
        mask = len(self.slots) - 1
        start = 0
        for k in range(len(columns)):
            code = _MULTIPLIER
            goes_on = True
            while goes_on:
                code = np.multiply(code ^ words[start], _MULTIPLIER)
                code ^= code >> _HALF
                goes_on = words[start] & _LAST_BYTE != _LAST_BYTE
                start = start + 1
            columns[k] = np.int64(np.multiply(code, _MULTIPLIER) >> _HALF) & mask
        start = 0
        for k in range(len(columns)):
            prefetch(self.slots, 2 * columns[min(k + 2 * _PREFETCH_DISTANCE, len(columns) - 1)])
            prefetch(
                self.words,
                self.slots[columns[min(k + _PREFETCH_DISTANCE, len(columns) - 1)], _START],
            )
            slot = columns[k]
            size = 0
            while size == 0 and self.slots[slot, _COLUMN] != UNKNOWN:
                size = self._match(self.slots[slot, _START], words, start)
                slot = slot if size else (slot + 1) & mask
            if size == 0:
                while words[start + size] & _LAST_BYTE != _LAST_BYTE:
                    size += 1
                size += 1
                if learns:
                    self._add_name(slot, words[start : start + size])
            columns[k] = self.slots[slot, _COLUMN]
            start = start + size

    def _match(self, known: int, words: Array, start: int) -> int:
        """Compare the known name at word `known` with the name at word `start` of `words`
        (n_words,).

        Return their length in words if they are equal, and else 0.
        """
        size = 0
        while self.words[known + size] == words[start + size]:
            if words[start + size] & _LAST_BYTE == _LAST_BYTE:
                return size + 1
            size += 1
        return 0

    def _add_name(self, slot: int, name: Array) -> None:
        """Put a new name, of shape (n_words,), into a free slot, and give it the next column."""
        self.slots[slot, _COLUMN] = self.sizes[0]
        self.slots[slot, _START] = self.sizes[1]
        for k in range(len(name)):
            self.words[self.sizes[1] + k] = name[k]
        self.sizes[0] += 1
        self.sizes[1] += len(name)


class Vocabulary:
    """Names in the order of their columns. Only `learn` changes it, so threads may share it."""

    def __init__(self, names: Iterable[str] | Names = ()) -> None:
        self.names = names if isinstance(names, Names) else Names.of(names)

    def __len__(self) -> int:
        return self.names.n_names

    def __iter__(self) -> Iterator[str]:
        return self.names.strings()

    @cached_property
    def columns(self) -> dict[str, int]:
        """The column of each name."""
        return dict(zip(self, range(len(self)), strict=True))

    @cached_property
    def stems(self) -> Counter[str]:
        """How many names have each beginning, up to their last : or =."""
        return Counter(name[: max(name.rfind(":"), name.rfind("=")) + 1] for name in self)

    def look_up(self, names: Names) -> IndexArray:
        """Return the column of each name, or UNKNOWN."""
        columns = np.empty(names.n_names, np.int32)
        self._index.search(names.words, False, columns)
        return columns

    def learn(self, names: Names) -> IndexArray:
        """Return the column of each name, after adding those that are new."""
        index = self._index
        n_words = len(self.names.words) + len(names.words)
        if n_words > np.iinfo(np.int32).max:
            raise MemoryError("the names of the features take more than 16 GiB")
        if n_words > len(index.words):
            index = index._replace(words=np.empty(2 * n_words, np.uint64))
            index.words[: len(self.names.words)] = self.names.words
        if 2 * (len(self) + names.n_names) > len(index.slots):
            index = self._indexed(index.words, 2 * (len(self) + names.n_names))
        columns = np.empty(names.n_names, np.int32)
        index.search(names.words, True, columns)
        self._index = index
        self.names = Names(index.words[: index.sizes[1]], int(index.sizes[0]))
        return columns

    def subset(self, kept: Array) -> "Vocabulary":
        """Return the names that a mask chooses."""
        sizes = np.diff(np.flatnonzero(_ends(self.names.words)), prepend=-1)
        return Vocabulary(Names(self.names.words[np.repeat(kept, sizes)], int(kept.sum())))

    def without_index(self) -> "Vocabulary":
        """Return the same vocabulary without its hash table, which training never needs."""
        return Vocabulary(self.names)

    @classmethod
    def merged(cls, parts: Sequence["Vocabulary"]) -> tuple["Vocabulary", list[IndexArray]]:
        """Return each distinct name once, and where the names of each part stand among them."""
        whole = cls()
        columns = [whole.learn(part.names) for part in parts]
        return whole.without_index(), columns

    @classmethod
    def checked(cls, names: Names) -> "Vocabulary":
        """Return the vocabulary of a file. Raise unless its names are whole and distinct."""
        vocabulary = cls(names)
        require(
            names.n_names and _ends(names.words)[-1],
            "its vocabulary is empty, or ends within a name",
        )
        require(vocabulary._index.sizes[0] == names.n_names, "its vocabulary has a name twice")
        return vocabulary

    @cached_property
    def _index(self) -> _Index:
        return self._indexed(self.names.words, len(self))

    def _indexed(self, words: Array, room: int) -> _Index:
        """Return a hash table of the names, with which `words` begins, that can hold `room`."""
        slots = np.full((2 << room.bit_length(), 2), UNKNOWN, np.int32)
        index = _Index(words, slots, np.zeros(2, np.int64))
        index.search(words, True, np.empty(len(self), np.int32))
        return index

    def __getstate__(self) -> dict[str, Any]:
        return {"packed": zlib.compress(self.names.words.data, 1)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.names = Names.of_bytes(zlib.decompress(state["packed"]))
