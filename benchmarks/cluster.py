"""Long runs: kills and resumptions, and training on Dask."""

import gzip
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import ssvm
from benchmarks.measure import Row, duration, in_new_process, peak_megabytes, seconds
from benchmarks.ocr import paper_model
from benchmarks.text.conll import TEMPLATE
from ssvm import StructuredSVM
from ssvm.cli.cluster import local_client
from ssvm.datasets import load_ocr, read_sequences
from ssvm.features import TextFeatures

N_KILLS = 20
N_COPIES = 10


def kills() -> Iterator[Row]:
    """Kill `ssvm-train` at seeded random moments, and compare each resumed run's weights."""
    rng = np.random.default_rng(0)
    n_equal = 0
    expected = paper_model().fit(*load_ocr("train", return_X_y=True)).coef_
    for _ in range(N_KILLS):
        with tempfile.TemporaryDirectory() as folder:
            state = Path(folder, "state")
            model = Path(folder, "model")
            flags: list[Any] = ["--checkpoint", state, "--checkpoint-every", "0", "--output", model]
            command = [sys.executable, "-m", "ssvm.cli.train", "--quiet", *flags]
            with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
                while not state.exists() and process.poll() is None:
                    time.sleep(0.001)
                time.sleep(rng.uniform(0, 0.3))
                process.kill()
            subprocess.run(command, check=True, capture_output=True)
            n_equal += process.returncode != 0 and np.array_equal(ssvm.load(model).coef_, expected)
    outcome = f"{n_equal} of {N_KILLS} identical"
    yield Row("Runs killed with SIGKILL and resumed", outcome)


def simulated_workers() -> Iterator[Row]:
    """Count the passes of m workers, which take their turns in this process."""
    X, y = load_ocr("train", return_X_y=True)
    for n_workers in (1, 2, 4, 16, 64):
        with mock.patch("ssvm.training.data.useful_threads", return_value=n_workers):
            yield Row(
                f"OCR, {n_workers} simulated workers", f"{paper_model().fit(X, y).n_iter_} passes"
            )


def ten_times_conll(folder: Path) -> Iterator[Row]:
    """Train on ten copies of the training file, on one machine and on two workers."""
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch, f"part{k}") for k in range(N_COPIES)]
        for path in paths:
            path.write_bytes(gzip.decompress((folder / "train.txt.gz").read_bytes()))
        yield Row("10 × CoNLL-2000, one process", in_new_process(_alone, paths))
        yield Row("10 × CoNLL-2000, two workers", in_new_process(_on_two_workers, paths))


def _settings() -> dict[str, Any]:
    return {"features": TextFeatures(TEMPLATE.read_text()), "tol": 0.01, "random_state": 0}


def _outcome(svm: Any, total: float) -> str:
    passes = f"{svm.n_iter_} passes of {duration(svm.history_['seconds'][-1] / svm.n_iter_)}"
    return f"{duration(total)} in all, {passes}, objective {svm.primal_objective_:.4f}"


def _alone(paths: list[Path]) -> str:
    def job() -> None:
        parts = list(map(read_sequences, paths))
        svm.fit([x for X, _ in parts for x in X], [labels for _, y in parts for labels in y])

    svm = StructuredSVM(**_settings())
    return f"{_outcome(svm, seconds(job, 1))}, {peak_megabytes():.0f} MB"


def _on_two_workers(paths: list[Path]) -> str:
    from distributed.protocol import pickle

    from ssvm.distributed import DaskStructuredSVM
    from ssvm.distributed._remote import RemoteShards

    call = RemoteShards.call
    n_bytes = []

    def counted(shards: RemoteShards, method: str, arguments: Any = None) -> Any:
        results = call(shards, method, arguments)
        for message in [*(arguments or {}).values(), *results] * (
            method not in ("summary", "bind")
        ):
            buffers: list[Any] = []
            n_bytes.append(
                len(pickle.dumps(message, buffer_callback=buffers.append))
                + sum(b.raw().nbytes for b in buffers)
            )
        return results

    with local_client(2) as client, mock.patch.object(RemoteShards, "call", counted):
        svm = DaskStructuredSVM(client=client, **_settings())
        outcome = _outcome(svm, seconds(lambda: svm.fit(paths), 1))
        memory = f"{max(client.run(peak_megabytes).values()):.0f} MB a worker"
    traffic = f"{sum(n_bytes) / svm.n_iter_ / 1e6:.0f} MB exchanged a pass"
    return f"{outcome}, {memory}, {peak_megabytes():.0f} MB on the driver, {traffic}"
