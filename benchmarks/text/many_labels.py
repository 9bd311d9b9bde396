"""A thousand labels, and a small corpus, beside sklearn-crfsuite on the same dicts."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import tasks
from benchmarks.measure import (
    Row,
    duration,
    faster,
    in_new_process,
    peak_megabytes,
    side_by_side,
    slower,
)
from benchmarks.text.tagging import PEERS
from benchmarks.text.treebank_job import word_dicts
from ssvm import StructuredSVM
from ssvm.features import TextFeatures

N_LABELS = 1200


def treebank(folder: Path) -> Iterator[Row]:
    """Tag UPOS and FEATS. The perceptron takes ten minutes on 1,000 labels and 30,000 words."""
    for side in ("plain", "parts"):
        _job(side, folder)  # which compiles
    ours, parts, peer = (_job(side, folder) for side in ("plain", "parts", "perceptron"))
    notes = _described(ours), f"accuracy {peer['accuracy']:.1f}"
    work = f"A treebank with {ours['labels']:,} labels: a fit, against ten passes of the perceptron"
    yield faster(work, ours["fit"], peer["fit"], notes)
    yield faster("Predicting its test file", ours["predict"], peer["predict"])
    yield slower("The peak memory of both", ours["megabytes"], peer["megabytes"], "MB")
    notes = _described(parts), _described(ours)
    yield faster("A fit with label parts, against one without", parts["fit"], ours["fit"], notes)
    yield faster("The 5 best labellings, against CRFsuite's best", ours["nbest"], peer["predict"])
    yield faster("All marginals, against that too", ours["marginals"], peer["predict"])


def many_words() -> Iterator[Row]:
    """Fit simulated treebanks of three sizes, each in a new process."""
    in_new_process(_simulated_fit, 5000)  # which compiles
    for n_words in (30_000, 100_000, 300_000):
        elapsed, n_passes, n_labels, megabytes = in_new_process(_simulated_fit, n_words)
        each = duration(elapsed / n_passes / n_words * 1000)
        yield Row(
            f"{n_words:,} simulated words with {n_labels:,} labels, by `TextFeatures`",
            f"{duration(elapsed)}, {n_passes} passes at {each} a 1,000 words, {megabytes:.0f} MB",
        )


def small_corpus(citations: Path) -> Iterator[Row]:
    """Label the fields of references."""
    from sklearn_crfsuite import CRF

    words, y = tasks.citation_words(citations)
    X = list(map(word_dicts, words))
    svm = StructuredSVM(random_state=0).fit(X, y)
    crf = CRF(**PEERS["L-BFGS"])
    ours, peer = side_by_side(lambda: svm.fit(X, y), lambda: crf.fit(X, y), rounds=5)
    yield faster("Citations: a fit, against L-BFGS", ours, peer, (f"{svm.n_iter_} passes", ""))


def _job(side: str, folder: Path) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.text.treebank_job", side, str(folder)]
    return json.loads(subprocess.check_output(command))


def _described(job: dict[str, float]) -> str:
    return f"accuracy {job['accuracy']:.1f}, {job['passes']} passes, gap {job['gap']:.1g}"


def _simulated_fit(n_words: int) -> tuple[float, int, int, float]:
    X, y = tasks.inflected_words(n_words, N_LABELS)
    began = time.perf_counter()
    svm = StructuredSVM(features=TextFeatures(), random_state=0).fit(X, y)
    return time.perf_counter() - began, svm.n_iter_, len(svm.classes_), peak_megabytes()
