"""The one list of the file formats. It imports nothing heavy, since `--help` shows it."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Format:
    """How a format is read and written. A function is named as "module.function"."""

    reader: str  # fills a `Grid` if the format has columns, and else a `Corpus`
    writer: str = "writing.appended"  # gives the file back with its predictions
    has_columns: bool = True
    is_table: bool = False  # It has a separator, and perhaps a header.
    is_annotated: bool = False  # It marks the sequences, and its columns are layers over a word.
    is_unmistakable: bool = False  # No other format is detected as this one.
    suffixes: tuple[str, ...] = ()  # of a file's name, that settle its format


FORMATS = {
    "conll": Format("formats.conll.split_conll"),
    "conllu": Format(
        "formats.conll.split_conllu",
        "writing.same_conllu",
        is_annotated=True,
        is_unmistakable=True,
        suffixes=("conllu",),
    ),
    "svmhmm": Format(
        "formats.sparse.read_svmhmm", has_columns=False, is_unmistakable=True, suffixes=("svmhmm",)
    ),
    "crfsuite": Format("formats.sparse.read_crfsuite", has_columns=False, suffixes=("crfsuite",)),
    "csv": Format(
        "formats.table.split_table", "writing.same_table", is_table=True, suffixes=("csv",)
    ),
    "tsv": Format("formats.table.split_table", "writing.same_table", is_table=True),
    "jsonl": Format(
        "formats.records.split_json",
        "writing.same_jsonl",
        is_annotated=True,
        is_unmistakable=True,
        suffixes=("jsonl", "ndjson"),
    ),
    "parquet": Format("formats.parquet.split_parquet", "writing.as_table", is_table=True),
    "arff": Format(
        "formats.arff.split_arff",
        "writing.same_arff",
        is_table=True,
        is_unmistakable=True,
        suffixes=("arff",),
    ),
    "slash": Format("formats.slash.split_slash", "writing.same_slash"),
    "letter": Format("formats.letters.read_letters", has_columns=False, is_unmistakable=True),
}
# The forms in which predictions can be written, whatever the format of the input
CONVERSIONS = {
    "conlleval": "writing.as_conlleval",
    "conllu": "writing.as_conllu",
    "jsonl": "writing.as_jsonl",
    "csv": "writing.as_csv",
}


def function_named(name: str) -> Callable[..., Any]:
    """Return a reader or a writer."""
    module, _, function = name.rpartition(".")
    return getattr(import_module(f"ssvm.datasets.{module}"), function)
