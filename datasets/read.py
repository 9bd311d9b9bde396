"""`read_sequences`: one way in for all file formats."""

import os
import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, BinaryIO

from ssvm.datasets.catalogue import FORMATS, function_named
from ssvm.datasets.corpus import Corpus, positions_of
from ssvm.datasets.detect import detect_format
from ssvm.datasets.detection.boundaries import sequence_starts
from ssvm.datasets.detection.fitting import fitted_roles, label_like
from ssvm.datasets.detection.folding import unfolded
from ssvm.datasets.detection.roles import Roles, guess_roles
from ssvm.datasets.grids.grid import BLANKS, Grid
from ssvm.datasets.joined import joined_labels
from ssvm.datasets.layout import Choices, Hints, Layout, Reference
from ssvm.datasets.source import Content, open_source
from ssvm.datasets.text import Text
from ssvm.inputs.checks import as_list
from ssvm.inputs.tags import are_span_labels


def read_sequences(
    path: str | os.PathLike[str] | BinaryIO,
    format: str = "auto",
    *,
    encoding: str | None = None,
    label_column: Reference | None = None,
    sequence_column: Reference | Sequence[Reference] | None = None,
    feature_columns: Reference | Sequence[Reference] | None = None,
    label_names: Sequence[str] | None = None,
) -> tuple[list[Any], list[list[str]]]:
    """Read labelled sequences from a file, plain or gzipped.

    Parameters
    ----------
    path : path or binary file
    format : str, default="auto"
        "conll", "conllu", "svmhmm", "crfsuite", "csv", "tsv", "jsonl", "parquet", "arff",
        "slash" or "letter". "auto" goes by the content and the name.
    encoding : str, optional
        Needed only for a code page other than Windows-1252 or Latin-1.
    label_column : str or int, optional
        A column's name, or its number from 0. By default the file's evidence decides.
        "UPOS+FEATS" joins several columns into one label, with "|" between them.
    sequence_column, feature_columns : str, int or list of them, optional
        Likewise, the columns whose values mark the sequences, and those to use as features.
    label_names : list of str, optional
        The names of the labels 0, 1, 2 and so on.

    Returns
    -------
    X : list of sequences
        Columns of text give a list of strings for each position, for `TextFeatures`. Columns of
        numbers give an array for each sequence. Everything else gives a dict for each position.
    y : list of lists of str

    Raises
    ------
    FormatError
        If the file is malformed or ambiguous. A guess that is merely doubtful gives a warning.
    """
    choices = Choices(format, encoding, label_column, sequence_column, feature_columns)
    if label_names is not None:
        choices = replace(choices, label_names=list(map(str, as_list(label_names, "label_names"))))
    corpus = corpus_of(open_source(path, choices, [Content.SEQUENCES]).text, choices)
    X = corpus.split(corpus.positions)
    if isinstance(corpus.positions[0], tuple):  # They are shared, and users may want to edit.
        X = [list(map(list, x)) for x in X]
    return X, corpus.split(corpus.labels)


def corpus_of(
    text: Text,
    choices: Choices,
    like: Layout | None = None,
    known: Collection[str] = (),
    needs_labels: bool = True,
) -> Corpus:
    """Parse a file of sequences: by its own evidence, or `like` the one with the `known` labels."""
    name = _format(text, choices, like)
    corpus = Corpus(text, Layout(name, text.encoding))
    read = function_named(FORMATS[name].reader)
    earlier = like or Layout()
    hints = Hints(choices, earlier.names, None if needs_labels else known, earlier.units)
    if not FORMATS[name].has_columns:
        for role in ("label_column", "sequence_column", "feature_columns"):
            if vars(choices)[role] is not None:
                cause = f"the {name} format has no {role.replace('_', ' ')} to choose"
                raise text.error(None, cause)
        read(corpus, hints)
    elif text.parquet or any(line.strip(BLANKS) for line in text.lines):
        grid = Grid(text, name)
        read(grid, hints)
        grid.drop_terminators()
        grid = unfolded(grid, hints)
        corpus.text = grid.text
        if grid.rows:
            roles = fitted_roles(grid, choices, like, known) if like else guess_roles(grid, choices)
            _follow(corpus, grid, roles, like, choices.unknown_label)
        elif grid.names and set(grid.names).isdisjoint(earlier.names or grid.names):
            cause = f"a table without rows, and without the model's columns {earlier.names}"
            raise text.error(grid.header_line, cause)
    if not corpus.lines and needs_labels:
        raise text.error(None, "there are no sequences in the file")
    corpus.check(known, needs_labels, choices.unknown_label)
    _recode(corpus, choices, earlier, needs_labels)
    for doubt in _doubts(corpus, known, choices.unknown_label):
        warnings.warn(f"{text.name}: {doubt}", stacklevel=3)
    return corpus


def _format(text: Text, choices: Choices, like: Layout | None) -> str:
    if choices.format != "auto":
        if bool(text.parquet) != (choices.format == "parquet"):
            raise text.error(
                None, "this is a Parquet file" if text.parquet else "this is not Parquet"
            )
        return choices.format
    found = detect_format(text, choices)
    if like is None or like.format == "auto" or "parquet" in (found, like.format):
        return found
    if like.units and (found == "jsonl" or (FORMATS[found].is_table and like.format == "jsonl")):
        return found
    if found != like.format and FORMATS[found].is_unmistakable:
        cause = f"this looks like {found}, but the model was trained on a {like.format} file"
        raise text.error(None, f"{cause}; give --format to read it all the same")
    return like.format


def _follow(
    corpus: Corpus, grid: Grid, roles: Roles, like: Layout | None, unknown_label: str | None
) -> None:
    """Fill the corpus from the grid."""
    source = like if like and like.width else None
    features = [column.index for column in roles.features]
    names, places = (source.names, source.features) if source else (grid.names, features)
    keys = [names[k] if names else f"column{k}" for k in places]
    used = *roles.labels, *roles.features
    counters = [c for c in grid.columns if c not in used and roles.left_out.get(c) != "time"]
    corpus.grid = grid
    corpus.roles = roles
    corpus.lines = grid.lines
    corpus.starts, corpus.rule = sequence_starts(grid, roles.sequence, counters)
    corpus.positions = positions_of(grid, roles, keys)
    corpus.labels = [""] * len(grid.rows)
    if roles.label:
        corpus.labels = joined_labels(grid, roles.labels, unknown_label)
        corpus.label_titles = [column.title for column in roles.labels]
    elif source:
        corpus.label_titles = [names[k] if names else str(k) for k in source.labels]
    corpus.layout = replace(
        corpus.layout,
        names=grid.names and grid.names[: len(grid.columns)],
        width=len(grid.columns),
        label=roles.label.index if roles.label else None,
        more_labels=[column.index for column in roles.more_labels],
        sequence=[column.index for column in roles.sequence],
        features=features,
        numeric=roles.numeric,
        units=grid.units,
        label_like=label_like(roles, roles.label.counts if roles.label else ()),
    )


def _recode(corpus: Corpus, choices: Choices, earlier: Layout, needs_labels: bool) -> None:
    """Name the labels and convert their scheme: as chosen, or else as in the earlier file."""
    names = choices.label_names or earlier.label_names
    scheme = choices.tag_scheme or earlier.tag_scheme
    if (names or scheme) and len(corpus.label_titles) > 1:
        cause = "label names and tag schemes apply to a label of one column"
        raise corpus.text.error(None, f"{cause}, but this one joins {len(corpus.label_titles)}")
    if names:
        corpus.name_labels(names)
    if scheme and (needs_labels or are_span_labels(set(corpus.labels))):
        corpus.convert_labels(scheme)
    corpus.layout = replace(
        corpus.layout, label_names=list(names) if names else None, tag_scheme=scheme
    )


def _doubts(corpus: Corpus, known: Collection[str], unknown_label: str | None) -> list[str]:
    roles = corpus.roles
    labels = set(corpus.labels) - {unknown_label}
    doubts = list(roles.doubts) if roles else []
    words = roles and not any(roles.numeric) and roles.features[0].is_wordlike
    if words and len(corpus.starts) == 1 and len(corpus.lines) > 300:
        doubts.append("all its words are one sequence; mark sentences by blank lines or an id")
    has_spans = roles and len(roles.labels) == 1 and roles.labels[0].span_types
    if known and len(labels) > 1 and labels.isdisjoint(known):
        doubts.append(f"none of its labels, such as {max(labels)[:40]!r}, is one of the model's")
    elif has_spans and not (known or are_span_labels(labels)):
        strays = sorted(label for label in labels if label != "O" and not are_span_labels([label]))
        doubts += [f"the labels mark spans, but {label[:40]!r} does not" for label in strays[:1]]
    return doubts
