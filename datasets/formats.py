"""The one list of the file formats. It imports nothing heavy, since `--help` shows it."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Format:
    """How a format is read and written. A function is named as "module.function"."""

    reader: str  # fills a `Grid` if the format has columns, and else a `Corpus`
    writer: str = "write.appended"  # gives the file back with its predictions
    has_columns: bool = True
    is_table: bool = False  # It has a separator, and perhaps a header.
    is_annotated: bool = False  # It marks the sequences, and its columns are layers over a word.
    is_unmistakable: bool = False  # No other format is detected as this one.
    suffixes: tuple[str, ...] = ()  # of a file's name, that settle its format


FORMATS = {
    "conll": Format("conll.split_conll"),
    "conllu": Format(
        "conll.split_conllu",
        "write.same_conllu",
        is_annotated=True,
        is_unmistakable=True,
        suffixes=("conllu",),
    ),
    "svmhmm": Format(
        "sparse.read_svmhmm", has_columns=False, is_unmistakable=True, suffixes=("svmhmm",)
    ),
    "crfsuite": Format("sparse.read_crfsuite", has_columns=False, suffixes=("crfsuite",)),
    "csv": Format("table.split_table", "write.same_table", is_table=True, suffixes=("csv",)),
    "tsv": Format("table.split_table", "write.same_table", is_table=True),
    "jsonl": Format(
        "records.split_json",
        "write.same_jsonl",
        is_annotated=True,
        is_unmistakable=True,
        suffixes=("jsonl", "ndjson"),
    ),
    "parquet": Format("parquet.split_parquet", "write.as_table", is_table=True),
    "arff": Format(
        "arff.split_arff",
        "write.same_arff",
        is_table=True,
        is_unmistakable=True,
        suffixes=("arff",),
    ),
    "slash": Format("slash.split_slash", "write.same_slash"),
    "letter": Format("letters.read_letters", has_columns=False, is_unmistakable=True),
}
# The forms in which predictions can be written, whatever the format of the input
CONVERSIONS = {
    "conlleval": "write.as_conlleval",
    "conllu": "write.as_conllu",
    "jsonl": "write.as_jsonl",
    "csv": "write.as_csv",
}
TAG_SCHEMES = ("io", "iob1", "iob2", "bioes")


def function_named(name: str) -> Callable[..., Any]:
    """Return a reader or a writer."""
    module, _, function = name.partition(".")
    return getattr(import_module(f"ssvm.datasets.{module}"), function)
