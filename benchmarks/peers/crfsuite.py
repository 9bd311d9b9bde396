"""python-crfsuite as a peer. Run as a script, it is a whole job from a CoNLL file to a model."""

import gzip
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import pycrfsuite

SETTINGS: dict[str, dict[str, Any]] = {"lbfgs": {"c2": 1.0}, "ap": {"max_iterations": 10}}


def as_items(sequences: Iterable[Iterable[Iterable[int]]]) -> list[Any]:
    """Give CRFsuite only the active columns of each position and a bias: its fastest input."""
    return [pycrfsuite.ItemSequence([["b", *map(str, row)] for row in rows]) for rows in sequences]


@contextmanager
def loaded(
    algorithm: str, items: Sequence[Any], y: Sequence[Any], settings: dict[str, Any] | None = None
) -> Iterator[tuple[Callable[[], None], Callable[[], Any]]]:
    """Load the data, before any clock starts. Yield functions that train, and open a tagger."""
    trainer = pycrfsuite.Trainer(algorithm, settings or SETTINGS[algorithm], verbose=False)
    for sequence, labels in zip(items, y, strict=True):
        trainer.append(sequence, list(map(str, labels)))
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "model"))

        def open_tagger() -> Any:
            tagger = pycrfsuite.Tagger()
            tagger.open(path)
            return tagger

        yield lambda: trainer.train(path), open_tagger


def whole_job(data: str, template: str, model: str) -> None:
    """Stream sentences through the templates into the perceptron, holding one at a time."""
    lines = [line for line in Path(template).read_text().splitlines() if line.startswith("U")]
    cells = [[(int(r), int(c)) for r, c in re.findall(r"\[(.*?),(.*?)\]", line)] for line in lines]
    trainer = pycrfsuite.Trainer("ap", SETTINGS["ap"], verbose=False)
    with gzip.open(data, "rt") as file:
        for rows in (
            list(group) for filled, group in groupby(map(str.split, file), bool) if filled
        ):
            wide = [["_B-2"] * 2, ["_B-1"] * 2, *rows, ["_B+1"] * 2, ["_B+2"] * 2]
            columns = list(zip(*(row[:2] for row in wide), strict=True))
            parts = [
                zip([str(k)] * len(rows), *(columns[c][2 + r :] for r, c in macros), strict=False)
                for k, macros in enumerate(cells)
            ]
            items = list(map(list, zip(*(map("/".join, part) for part in parts), strict=True)))
            trainer.append(items, [row[-1] for row in rows])
    trainer.train(model)


if __name__ == "__main__":
    whole_job(*sys.argv[1:])
