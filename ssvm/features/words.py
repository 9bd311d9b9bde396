"""Features of the words around each position: reading the columns of text, and what is learnt."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY
from itertools import chain
from numbers import Integral, Real
from operator import itemgetter
from typing import Any, Self

import numpy as np

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.features.expansion import expansion
from ssvm.features.templates import default_templates, parse
from ssvm.inputs.checks import PositionError, as_list, check_number, names_in
from ssvm.inputs.frames import is_frame, to_records
from ssvm.inputs.frequency import frequent_features
from ssvm.inputs.mismatch import report
from ssvm.inputs.named import known_entries
from ssvm.inputs.parameters import with_parameters
from ssvm.inputs.sequences import NamedSequences, Schema, Sequences, as_lists, starts_of
from ssvm.inputs.vocabulary import UNKNOWN, Vocabulary

_ROWS = (list, tuple, dict, np.ndarray)


@with_parameters
class _WordParameters:
    """The parameters that `TextFeatures` describes."""

    templates: str | Iterable[str] | None = None
    _: KW_ONLY
    min_count: int = 1


class WordFeatures(_WordParameters):
    """All of `TextFeatures` that does without scikit-learn."""

    templates_: list[str]
    n_columns_: int
    _vocabulary: Vocabulary
    columns_: list[Any] | None = None  # unless the positions are rows with columns

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the vocabulary."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Learn the vocabulary, and return the features."""
        check_number("min_count", self.min_count, Integral, at_least=1)
        table = _Table(X)
        if not table.text:
            raise ValueError("there is no text to fit: X has no column of strings or of integers")
        lines = default_templates(len(table.text)) if self.templates is None else self.templates
        lines = lines.split("\n") if isinstance(lines, str) else as_list(lines, "templates")
        lines = _checked_lines(map(str, lines), len(table.text))
        sequences = table.features(lines, None)
        sequences = Sequences(sequences.matrix, sequences.starts, sequences.schema)
        if self.min_count > 1:
            sequences = frequent_features(sequences, self.min_count)
        make_fitted(self, lines, len(table.text), sequences.schema.vocabulary)
        self.columns_ = table.keys
        return sequences

    def transform(self, X: Any) -> Any:
        """Return the features."""
        return self._checked_table(X).features(self.templates_, self._vocabulary)

    def with_own_names(self, X: Any) -> Sequences:
        """Return all features that the fitted templates give, with a vocabulary of their own."""
        return self._checked_table(X).features(self.templates_, None)

    def _checked_table(self, X: Any) -> "_Table":
        table = _Table(X, self.columns_, self.n_columns_)
        if table.starts[-1] and len(table.text) != self.n_columns_:
            raise ValueError(
                f"X has {len(table.text)} text columns, but the features were fitted on "
                f"{self.n_columns_}"
            )
        fitted = self.columns_
        if table.keys and fitted and table.keys != fitted:
            renamed = {type(key) for key in [*fitted, *table.keys]} == {str}
            if renamed or len(table.keys) < len(fitted):
                report(f"X has the columns {table.keys}, but the features were fitted on {fitted}")
        return table

    @property
    def n_features_in_(self) -> int:
        """The columns of the input, of text and of numbers."""
        return len(self.columns_) if self.columns_ else self.n_columns_

    @property
    def feature_names_in_(self) -> Array:
        """`columns_`, as scikit-learn has them."""
        return names_in(self.columns_)


def make_fitted(features: WordFeatures, lines: list[str], n_columns: int, vocabulary: Any) -> None:
    """Give a transformer what it learns from data, from there or from a file or a cluster."""
    features.templates_ = _checked_lines(lines, n_columns)
    features.n_columns_ = n_columns
    features._vocabulary = vocabulary


def _checked_lines(lines: Iterable[str], n_columns: int) -> list[str]:
    for template in (templates := parse(lines)):
        if any(macro.column >= n_columns for macro in template.macros):
            raise ValueError(
                f"the template {template.line} reads past column {n_columns - 1}, "
                "the last of the features"
            )
    return [template.line for template in templates]


class _Table:
    """All positions, column by column."""

    def __init__(self, X: Any, fitted: list[Any] | None = None, n_text: int | None = None) -> None:
        """Read X. A fitted transformer has such columns, of which so many are text."""
        sequences = as_list(X, "X")
        if set(map(type, sequences)) != {list}:
            listed = [to_records(x) if is_frame(x) else x for x in sequences]
            sequences = as_lists(listed, "words")
        self.starts = starts_of(sequences)
        rows = list(chain.from_iterable(sequences))
        self.text: list[list[str]] = []
        self._numbers: dict[str, Array] = {}
        if (kinds := set(map(type, rows))) == {str}:
            self.keys = [0]
            self.text = [rows]
            return
        if not kinds.issubset(_ROWS):
            rows = [row if isinstance(row, _ROWS) else (row,) for row in rows]
        if len(set(map(len, rows))) > 1:
            row = next(k for k, own in enumerate(rows) if len(own) != len(rows[0]))
            detail = f" has {len(rows[row])} columns, but the first position has {len(rows[0])}"
            raise PositionError.at(self.starts, row, detail)
        self.keys = _keys_of(rows[0], fitted) if rows else []
        columns = {key: self._cells(key, rows) for key in self.keys}
        words = [key for key, cells in columns.items() if isinstance(cells[0], str)]
        words = words or [key for key, cells in columns.items() if _are_symbols(cells)][:n_text]
        for key, cells in columns.items():
            if key in words:
                self.text.append(cells if isinstance(cells[0], str) else list(map(str, cells)))
            else:
                self._numbers[str(key)] = np.array(cells, float)

    def features(self, lines: list[str], known: Vocabulary | None) -> Sequences:
        """Return the features. If no vocabulary is known, it is learnt, in the order of first use.

        So the rare features of a sequence share pages of memory.
        """
        vocabulary = known or Vocabulary()
        n_rows = int(self.starts[-1])
        done = 0
        width = len(lines) + len(self._numbers)
        columns: IndexArray = np.empty(n_rows * width, np.int32)
        templates = expansion(tuple(lines), tuple(self._numbers))
        for names in templates.names(self.text, self.starts) if n_rows else ():
            found = known.look_up(names) if known else vocabulary.learn(names)
            columns[done : done + len(found)] = found
            done = done + len(found)
        values = np.ones(len(columns)) if self._numbers else templates.ones
        for k, (name, numbers) in enumerate(self._numbers.items(), len(lines)):
            values[k::width] = numbers
            if columns[k] == UNKNOWN:
                report(f"X has numbers in the column {name!r}, a feature that the model lacks")
        counts = np.empty(n_rows + 1, np.int64)
        counts[0] = 0
        counts[1:] = width
        schema = Schema(
            len(vocabulary), known or vocabulary.without_index(), None, templates.linked
        )
        entries = known_entries(values, columns, counts, len(vocabulary), not self._numbers)
        return NamedSequences(entries, self.starts, schema)

    def _cells(self, key: Any, rows: list[Any]) -> list[Any]:
        kind = str if isinstance(rows[0][key], str) else Real
        try:
            cells = list(map(itemgetter(key), rows))
        except (LookupError, TypeError):
            cells = [row.get(key) if isinstance(row, Mapping) else None for row in rows]
        if not all(issubclass(found, kind) for found in set(map(type, cells))):
            row = next(k for k, cell in enumerate(cells) if not isinstance(cell, kind))
            rule = "a column must be all strings or all numbers"
            raise PositionError.at(self.starts, row, f": column {key!r} has {cells[row]!r}; {rule}")
        return cells


def _are_symbols(cells: list[Any]) -> bool:
    kinds = set(map(type, cells))
    return bool not in kinds and all(issubclass(kind, Integral) for kind in kinds)


def _keys_of(row: Any, fitted: list[Any] | None) -> list[Any]:
    """Return the columns, in the order of training if both have names."""
    keys = list(row if isinstance(row, dict) else range(len(row)))
    return fitted if fitted and set(keys) == set(fitted) else keys
