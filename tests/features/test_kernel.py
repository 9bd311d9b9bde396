import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from sklearn.kernel_approximation import Nystroem
from sklearn.pipeline import make_pipeline

import ssvm
from ssvm.cli import train
from ssvm.features import KernelFeatures, PerPosition


def test_kernel_features_are_scaled_nystroem_features(ocr):
    X = ocr(split="small")[0]
    ours = KernelFeatures(50, 0.025, scale=4, random_state=0).fit_transform(X).matrix
    expected = Nystroem(gamma=0.025, n_components=50, random_state=0).fit_transform(np.vstack(X))
    assert ours.dtype == np.float32
    np.testing.assert_allclose(ours, 4 * expected, atol=1e-4)


def test_a_pipeline_holds_the_features_once_in_float32(ocr):
    X, y = ocr()
    kernel = PerPosition(Nystroem(gamma=0.025, n_components=600, random_state=0))
    pipeline = make_pipeline(kernel, ssvm.StructuredSVM(tol=1e9)).fit(X[:100], y[:100])
    tracemalloc.start()
    pipeline.fit(X, y)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1.6 * 47535 * 600 * 4


@pytest.mark.slow
def test_the_best_config_runs_at_a_small_size_and_its_model_opens(ocr, tmp_path, capsys):
    config = Path(__file__).parents[2] / "configs/ocr_best.toml"
    flags = f"--split small --kernel-components 300 --tol 0.02 --json --config {config} --output"
    assert train.main([*flags.split(), str(tmp_path / "model")]) == 0
    accuracy = json.loads(capsys.readouterr().out)["test_accuracy"]
    assert 0.83 < accuracy == ssvm.load(tmp_path / "model").score(*ocr("test", "small"))
