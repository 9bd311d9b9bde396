"""Word-window features."""

from collections.abc import Iterable, Mapping
from itertools import chain
from numbers import Real
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ssvm.compiled.arrays import Array, IndexArray
from ssvm.features.templates import Macro, Template, default_templates, function_named, parse
from ssvm.inputs.checks import PositionError, as_list, is_frame, names_in
from ssvm.inputs.mismatch import report
from ssvm.inputs.named import known_features
from ssvm.inputs.sequences import Schema, Sequences
from ssvm.inputs.vocabulary import Vocabulary


class TextFeatures(BaseEstimator):
    """Indicator features of the words around each position, from CRF++ templates.

    A sequence is a list of words, or a list of rows such as `["cat", "NN"]`, or a DataFrame.
    Templates number the text columns from 0. Columns of numbers pass through as features.

    Parameters
    ----------
    templates : str, list of str or None, default=None
        The text of a template file, or its lines. Beside `%x[row,column]`, a line may use `%lower`,
        `%shape`, `%prefixN` and `%suffixN`. None gives the words within two positions, their pairs,
        shapes and affixes, and runs of up to three from every further column.

    Attributes
    ----------
    templates_ : list of str
        The lines in use.
    vocabulary_ : dict
        The column of each feature that was seen in training. Other features are ignored.
    n_columns_ : int
        Text columns at each position.
    columns_ : list or None
        The names, or else the numbers, of all columns. Later dicts and DataFrames go by these.
    """

    columns_: list[Any] | None = None  # as in a model from before they were kept

    def __init__(self, templates: str | Iterable[str] | None = None) -> None:
        self.templates = templates

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the vocabulary."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Learn the vocabulary, and return the features."""
        table = _Table(X)
        if not table.text:
            raise ValueError("there is no text to fit: X has no position with a string in it")
        lines = default_templates(len(table.text)) if self.templates is None else self.templates
        lines = lines.split("\n") if isinstance(lines, str) else as_list(lines, "templates")
        templates = parse(map(str, lines))
        _check_columns(templates, len(table.text))
        sequences, vocabulary = table.features(templates, None)
        make_fitted(self, [template.line for template in templates], len(table.text), vocabulary)
        self.columns_ = table.keys
        return sequences

    def transform(self, X: Any) -> Any:
        """Return the features, as a read-only list of sparse matrices."""
        check_is_fitted(self)
        table = _Table(X, self.columns_)
        if table.starts[-1] and len(table.text) != self.n_columns_:
            raise ValueError(
                f"X has {len(table.text)} text columns, but the features were fitted on "
                f"{self.n_columns_}"
            )
        fitted = self.columns_ or table.keys
        renamed = {type(key) for key in [*fitted, *table.keys]} == {str} and fitted != table.keys
        if table.keys and (renamed or len(table.keys) < len(fitted)):
            report(f"X has the columns {table.keys}, but the features were fitted on {fitted}")
        return table.features(parse(self.templates_) if table.text else [], self._vocabulary)[0]

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the name of each column."""
        check_is_fitted(self)
        return np.array(list(self._vocabulary), dtype=object)

    @property
    def n_features_in_(self) -> int:
        """The columns of the input, of text and of numbers."""
        return len(self.columns_) if self.columns_ else self.n_columns_

    @property
    def feature_names_in_(self) -> Array:
        """`columns_`, as scikit-learn has them."""
        return names_in(self.columns_)

    @property
    def vocabulary_(self) -> dict[str, int]:
        """The column of each feature by name."""
        check_is_fitted(self)
        return self._vocabulary.columns


def make_fitted(
    features: TextFeatures, lines: list[str], n_columns: int, vocabulary: Vocabulary
) -> None:
    """Give a transformer what it learns from data, from there or from a file or a cluster."""
    _check_columns(parse(lines), n_columns)
    features.templates_, features.n_columns_, features._vocabulary = lines, n_columns, vocabulary


def _check_columns(templates: list[Template], n_columns: int) -> None:
    for template in templates:
        if any(macro.column >= n_columns for macro in template.macros):
            raise ValueError(
                f"the template {template.line} reads past column {n_columns - 1}, "
                "the last of the features"
            )


class _Table:
    """All positions, column by column. Strings become integers, so windows are array operations."""

    def __init__(self, X: Any, fitted: list[Any] | None = None) -> None:
        rows, lengths = _rows_of(X)
        self.starts = np.cumsum([0, *lengths])
        self._before = np.arange(len(rows)) - np.repeat(self.starts[:-1], lengths)
        self._after = np.repeat(lengths, lengths) - 1 - self._before
        self.text: list[tuple[list[str], IndexArray]] = []
        self._numbers: dict[str, Array] = {}
        self._views: dict[tuple[str, int], tuple[list[str], IndexArray]] = {}
        self.keys = _keys_of(rows[0], fitted) if rows else []
        for key in self.keys:
            self._add_column(key, rows)

    def features(
        self, templates: list[Template], vocabulary: Vocabulary | None
    ) -> tuple[Sequences, Vocabulary]:
        """Return the features. Without a vocabulary, build one."""
        n_rows, width = self.starts[-1], len(templates) + len(self._numbers)
        columns = np.empty((n_rows, width), np.int32)
        numeric = (([name], np.zeros(n_rows, np.int64)) for name in self._numbers)
        fields = chain(map(self._expand, templates), numeric)
        if vocabulary is None:
            vocabulary = _learn_columns(fields, columns)
        else:
            for k, (names, name_of_row) in enumerate(fields):
                columns[:, k] = np.fromiter(vocabulary.look_up(names), np.int32)[name_of_row]
            for name in [name for name in self._numbers if name not in vocabulary.columns][:1]:
                report(f"X has numbers in the column {name!r}, a feature that the model lacks")
        values = np.ones(columns.shape, np.float64 if self._numbers else np.float32)
        for k, numbers in enumerate(self._numbers.values(), len(templates)):
            values[:, k] = numbers
        row_starts = np.arange(n_rows + 1) * width
        matrix = known_features(values.ravel(), columns.ravel(), row_starts, vocabulary)
        return Sequences(matrix, self.starts, Schema(len(vocabulary), vocabulary)), vocabulary

    def _add_column(self, key: Any, rows: list[Any]) -> None:
        kind = str if isinstance(rows[0][key], str) else Real
        try:
            cells = [row[key] for row in rows]
        except (LookupError, TypeError):
            cells = [row.get(key) if isinstance(row, Mapping) else None for row in rows]
        if not all(issubclass(found, kind) for found in set(map(type, cells))):
            row = next(k for k, cell in enumerate(cells) if not isinstance(cell, kind))
            rule = "a column must be all strings or all numbers"
            raise PositionError.at(self.starts, row, f": column {key!r} has {cells[row]!r}; {rule}")
        if kind is str:
            self.text.append(_factorize(cells))
        else:
            self._numbers[str(key)] = np.array(cells, float)

    def _expand(self, template: Template) -> tuple[Iterable[str], IndexArray]:
        """Return a template's distinct features, and which of them each position has."""
        keys, examples, cells = np.zeros(self.starts[-1], np.int64), np.zeros(1, np.int64), []
        for words, codes in map(self._read, template.macros):
            cells.append((np.array(words, dtype=object), codes))
            distinct, keys = np.unique(keys * len(words) + codes, return_inverse=True)
            examples = np.empty(len(distinct), np.int64)
            examples[keys] = np.arange(len(keys))
        parts = [words[codes[examples]].tolist() for words, codes in cells]
        return map(template.pattern.format, *parts or [[""]]), keys

    def _read(self, macro: Macro) -> tuple[list[str], IndexArray]:
        """Return a macro's value at each position. Past the ends it is _B-1, _B+1 and so on."""
        view = macro.function, macro.column
        if view not in self._views:
            words, codes = self.text[macro.column]
            mapped, recode = _factorize(list(map(function_named(macro.function), words)))
            self._views[view] = mapped, recode[codes]
        words, codes = self._views[view]
        overshoot = abs(macro.offset) - (self._after if macro.offset > 0 else self._before)
        edges = [f"_B{'+' if macro.offset > 0 else '-'}{k + 1}" for k in range(abs(macro.offset))]
        inside = np.roll(codes, -macro.offset)
        return words + edges, np.where(overshoot > 0, len(words) + overshoot - 1, inside)


def _learn_columns(
    fields: Iterable[tuple[Iterable[str], IndexArray]], columns: IndexArray
) -> Vocabulary:
    """Fill `columns`, (n_positions, n_fields), from each field's names and its choice among them.

    Names are numbered by first use, so that the rare ones of a sequence share pages of memory.
    """
    parts, first_uses = [], []
    for k, (names, name_of_row) in enumerate(fields):
        parts.append(Vocabulary(names))
        columns[:, k], first_row = name_of_row, np.full(len(parts[k]), len(columns))
        np.minimum.at(first_row, name_of_row, np.arange(len(columns)))
        first_uses.append(first_row * columns.shape[1] + k)
    vocabulary, places = Vocabulary.merged(parts, np.concatenate(first_uses))
    for k, column_of_name in enumerate(places):
        columns[:, k] = column_of_name[columns[:, k]]
    return vocabulary


def _keys_of(row: Any, fitted: list[Any] | None) -> list[Any]:
    """Return the columns, in the order of training if both have names."""
    keys = list(row) if isinstance(row, Mapping) else list(range(len(row)))
    return fitted if fitted and set(keys) == set(fitted) else keys


def _factorize(cells: list[str]) -> tuple[list[str], IndexArray]:
    code_of = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return list(code_of), np.fromiter(map(code_of.__getitem__, cells), np.int64, len(cells))


def _rows_of(X: Any) -> tuple[list[Any], IndexArray]:
    """Return all positions as rows of one width, and the length of each sequence."""
    rows: list[Any] = []
    lengths = []
    for index, x in enumerate(as_list(X, "X")):
        positions = (
            x.to_dict("records") if is_frame(x) else as_list(x, f"sequence {index}", "words")
        )
        for t, position in enumerate(positions):
            row = position if isinstance(position, (list, tuple, dict, np.ndarray)) else (position,)
            rows.append(row)
            if len(row) != len(rows[0]):
                detail = f" has {len(row)} columns, but the first position has {len(rows[0])}"
                raise PositionError(index, t, detail)
        lengths.append(len(positions))
    return rows, np.array(lengths, np.int64)
