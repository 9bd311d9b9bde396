"""The names of a model's features."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, repeat
from typing import Any

import numpy as np

from ssvm.compiled.arrays import IndexArray

UNKNOWN = -1
_BLOCK = 4096  # names that are unpacked at a time


class Vocabulary:
    """Names in the order of their columns, packed into one string.

    That takes a fifth of the memory of a dict, which training never needs.
    """

    def __init__(self, names: Iterable[str]) -> None:
        listed = list(names)
        self._text = "".join(listed)
        lengths = np.fromiter(map(len, listed), np.int64, len(listed))
        self._stops = np.cumsum(lengths).astype(np.min_scalar_type(len(self._text)))
        self._lengths = lengths.astype(np.min_scalar_type(lengths.max(initial=0)))

    def __len__(self) -> int:
        return len(self._stops)

    def __iter__(self) -> Iterator[str]:
        blocks = (slice(start, start + _BLOCK) for start in range(0, len(self), _BLOCK))
        return chain.from_iterable(map(self._names, blocks))

    @cached_property
    def columns(self) -> dict[str, int]:
        """The column of each name."""
        return dict(zip(self, range(len(self)), strict=True))

    @cached_property
    def stems(self) -> Counter[str]:
        """How many names have each beginning, up to their last : or =."""
        return Counter(name[: max(name.rfind(":"), name.rfind("=")) + 1] for name in self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name[0] == "_"}

    def look_up(self, names: Iterable[str]) -> Iterator[int]:
        """Yield the column of each name, or UNKNOWN."""
        return map(self.columns.get, names, repeat(UNKNOWN))

    @classmethod
    def merged(
        cls, parts: Sequence["Vocabulary"], ranks: IndexArray | None = None
    ) -> tuple["Vocabulary", list[IndexArray]]:
        """Return each distinct name once, and where the names of each part stand among them.

        `ranks` has a number for each name of the parts, end to end, by which the names are sorted.
        """
        whole = cls(part._text for part in parts)
        offsets = np.repeat(whole._stops - whole._lengths, list(map(len, parts)))
        whole._stops = offsets + np.concatenate([part._stops for part in parts])
        whole._lengths = np.concatenate([part._lengths for part in parts])
        order = np.arange(len(whole)) if ranks is None else np.argsort(ranks)
        whole._keep(order)
        first = whole._first_occurrences()
        is_first, columns = first == np.arange(len(first)), np.empty(len(first), np.int32)
        columns[order] = (np.cumsum(is_first) - 1)[first]
        whole._keep(is_first)
        return whole, np.split(columns, np.cumsum(list(map(len, parts)))[:-1])

    def _keep(self, chosen: IndexArray) -> None:
        self._stops, self._lengths = self._stops[chosen], self._lengths[chosen]

    def _names(self, chosen: slice | IndexArray) -> Iterator[str]:
        stops = self._stops[chosen]
        spans = map(slice, (stops - self._lengths[chosen]).tolist(), stops.tolist())
        return map(self._text.__getitem__, spans)

    def _first_occurrences(self) -> IndexArray:
        """Return for each name the first index that has it. Only equal hashes need comparing."""
        hashes = np.fromiter(map(hash, self), np.int64, len(self))
        in_order = np.sort(hashes)
        suspects = np.flatnonzero(np.isin(hashes, in_order[1:][in_order[1:] == in_order[:-1]]))
        first, seen = np.arange(len(self)), dict[str, int]()
        first[suspects] = list(map(seen.setdefault, self._names(suspects), suspects.tolist()))
        return first
