"""Stopping early, and resuming."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import ssvm
from benchmarks import tasks
from benchmarks.peers.interior_point import chain_optimum
from ssvm import StructuredSVM
from ssvm.models import ChainCRF
from tests import reference
from tests.models.cases import CASES
from tests.models.test_class_weight import weighted_dual
from tests.reference import numpy_primal
from tests.storage.released import stopped_runs

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
VERSION_1 = Path(__file__).parents[1] / "data/checkpoint-v1.ssvm"
X_1 = [np.eye(3), np.eye(3)[::-1] + 0.5, np.ones((2, 3))]
Y_1 = [[0, 1, 2], [2, 0, 0], [1, 0]]
COMMAND = [sys.executable, "-m", "ssvm.cli.train", "--split", "small", "--json"]


def in_single_passes(svm, X, y, path):
    """Stop and resume after every pass."""
    for _ in range(svm.n_iter_):
        resumed = StructuredSVM(**svm.get_params(deep=False))
        resumed.set_params(checkpoint=path, max_time=0).fit(X, y)
    return resumed


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("chain", {}),
        ("chain", {"order": "gap", "step": "backtracking"}),
        ("chain", {"order": "rbcg", "step": "predefined", "accelerate": False}),
        ("multiclass", {}),
        ("own, sparse", {}),
    ],
)
def test_a_resumed_run_ends_with_the_same_weights(name, params, tmp_path):
    case = CASES[name]()
    svm = StructuredSVM(case.model, reg_lambda=0.1, max_iter=30, random_state=0, **params)
    resumed = in_single_passes(svm.fit(case.X, case.y), case.X, case.y, tmp_path / "state")
    np.testing.assert_array_equal(resumed.coef_, svm.coef_)
    np.testing.assert_array_equal(resumed.history_["gap"], svm.history_["gap"])
    np.testing.assert_array_equal(resumed.fit(case.X, case.y).coef_, svm.coef_)


def test_a_run_with_threads_resumes_too(ocr, tmp_path, tune):
    tune(work_per_exchange=1)
    svm = StructuredSVM(reg_lambda=0.01, max_iter=6, n_jobs=2, random_state=0).fit(*ocr())
    np.testing.assert_array_equal(
        in_single_passes(svm, *ocr(), tmp_path / "state").coef_, svm.coef_
    )


def test_a_checkpoint_of_version_1_resumes(tmp_path):
    seen = []
    path = shutil.copy(VERSION_1, tmp_path)
    svm = StructuredSVM(
        reg_lambda=0.1, gap_every=1, random_state=0, checkpoint=path, callback=seen.append
    )
    assert svm.fit(X_1, Y_1).dual_gap_ <= 1e-3
    assert seen[0]["pass"] == 4
    assert svm.primal_objective_ == pytest.approx(numpy_primal(svm, X_1, Y_1))
    fresh = StructuredSVM(reg_lambda=0.1, tol=1e-4).fit(X_1, Y_1)
    assert svm.dual_objective_ <= fresh.primal_objective_


@pytest.mark.parametrize(
    ("params", "X", "message"),
    [
        ({"reg_lambda": 1}, X_1, "reg_lambda was 0.1 and is now 1"),
        ({"model": ChainCRF(bias=False)}, X_1, "bias was True and is now False"),
        ({"random_state": 1}, X_1, "random_state was 0"),
        ({}, [2 * x for x in X_1], "the training data differ"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(tmp_path, params, X, message):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    svm = StructuredSVM(reg_lambda=0.1, gap_every=1, random_state=0, checkpoint=path)
    with pytest.raises(ValueError, match=message):
        svm.set_params(**params).fit(X, Y_1)
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_a_full_disk_leaves_the_old_checkpoint_and_the_run_goes_on(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = Path(shutil.copy(VERSION_1, tmp_path))
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="not updated.*No space"):
        svm = StructuredSVM(reg_lambda=0.1, gap_every=1, random_state=0, checkpoint=path).fit(
            X_1, Y_1
        )
    assert svm.dual_gap_ <= 1e-3
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [VERSION_1.read_bytes()]


def test_a_callback_sees_every_certificate_and_can_stop(tiny):
    seen = []
    svm = StructuredSVM(gap_every=2, callback=lambda row: seen.append(row) or row["pass"] == 6)
    assert svm.fit(*tiny).n_iter_ == 6
    assert [row["gap"] for row in seen] == list(svm.history_["gap"])


def test_max_time_returns_the_best_weights_with_their_true_gap(tiny, tmp_path):
    svm = StructuredSVM(reg_lambda=0.1, accelerate=False, gap_every=1, max_time=0, random_state=0)
    primals = []
    for _ in range(25):
        with pytest.warns(ConvergenceWarning, match="stopped by max_time"):
            svm.set_params(checkpoint=tmp_path / "state").fit(*tiny)
        assert svm.primal_objective_ == pytest.approx(numpy_primal(svm, *tiny))
        primals.append(svm.primal_objective_)
    assert np.all(np.diff(primals) <= 0)
    assert np.any(np.diff(svm.history_["primal"]) > 0)


@pytest.mark.parametrize(("number", "seed"), [("SIGKILL", 0), ("SIGTERM", 2), ("SIGINT", 3)])
def test_a_killed_command_resumes_to_the_same_model(number, seed, ocr, tmp_path):
    state = tmp_path / "state"
    model = tmp_path / "model"
    flags = ["--tol", "0", "--max-iter", "150", "--checkpoint-every", "0"]
    command = [*COMMAND, *flags, "--checkpoint", state, "--output", model]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        while not state.exists() and process.poll() is None:
            time.sleep(0.002)
        time.sleep(np.random.default_rng(seed).uniform(0, 0.1))
        process.send_signal(signal.Signals[number])
        printed = process.communicate()[0]
    if number != "SIGKILL":
        assert process.returncode == 128 + signal.Signals[number]
        primal = numpy_primal(ssvm.load(model), *ocr(split="small"))
        assert json.loads(printed)["primal"] == pytest.approx(primal)
    subprocess.run(command, check=True, capture_output=True)
    svm = StructuredSVM(ChainCRF("normalized_hamming"), reg_lambda=0.01, tol=0, max_iter=150)
    expected = svm.set_params(random_state=0).fit(*ocr(split="small")).coef_
    np.testing.assert_array_equal(ssvm.load(model).coef_, expected)
    assert sorted(tmp_path.iterdir()) == [model, state]


RAW_1 = [x * [100, 1, 0.01] + [500, 20, 0] for x in X_1]


@pytest.mark.parametrize(
    "name", ["checkpoint-v1-raw-units.ssvm", "checkpoint-v2.ssvm", "checkpoint-v3.ssvm"]
)
def test_a_stored_run_in_raw_units_resumes_to_the_optimum(name, tmp_path):
    seen = []
    path = shutil.copy(VERSION_1.with_name(name), tmp_path)
    svm = StructuredSVM(reg_lambda=0.1, gap_every=1, random_state=0, checkpoint=path)
    assert svm.set_params(callback=seen.append).fit(RAW_1, Y_1).dual_gap_ <= 1e-3
    assert seen[0]["pass"] == 11
    assert svm.primal_objective_ == pytest.approx(numpy_primal(svm, RAW_1, Y_1))
    assert svm.dual_objective_ - 1e-7 <= chain_optimum(RAW_1, Y_1, 0.1).objective
    assert svm.primal_objective_ == pytest.approx(
        chain_optimum(RAW_1, Y_1, 0.1).objective, abs=1e-3
    )


@pytest.mark.parametrize("name", sorted(stopped_runs().keys() - {"weighted"}))
def test_every_kind_of_run_of_the_second_release_resumes(name, tmp_path):
    svm, X, y = stopped_runs()[name]
    fresh = clone(svm).fit(X, y)
    file_name = name.replace(",", "").replace(" ", "-")
    path = shutil.copy(VERSION_1.with_name("checkpoints-v2") / f"{file_name}.ssvm", tmp_path)
    seen = []
    svm.set_params(checkpoint=path, callback=seen.append).fit(X, y)
    assert seen[0]["pass"] == 5
    assert svm.dual_gap_ <= svm.tol
    assert svm.primal_objective_ == pytest.approx(fresh.primal_objective_, abs=svm.tol)


def test_a_run_in_raw_units_resumes_to_the_same_weights(tmp_path):
    X, y = reference.random_sequences(0, [300, 20], n_features=4)
    X = tasks.in_raw_units(X, 0)
    svm = StructuredSVM(max_iter=25, gap_every=1, random_state=0).fit(X, y)
    np.testing.assert_array_equal(in_single_passes(svm, X, y, tmp_path / "state").coef_, svm.coef_)


def test_a_run_resumes_where_the_rotation_comes_out_differently(tmp_path, tune):
    X, y = tasks.occupancy()
    svm = StructuredSVM(checkpoint=tmp_path / "state", gap_every=1, random_state=0)
    before = svm.set_params(max_iter=30).fit(X, y).primal_objective_
    tune(sampled_rows=700)
    svm.set_params(max_iter=1000).fit(X, y)
    assert svm.history_["primal"][30] <= before + 1e-9
    assert svm.dual_objective_ - 1e-6 <= 45.554197 <= svm.dual_objective_ + 1e-3
    assert svm.primal_objective_ == pytest.approx(numpy_primal(svm, X, y))


def test_class_weights_of_version_1_go_on_scaling_the_margins(tmp_path):
    path = shutil.copy(VERSION_1.with_name("checkpoint-v1-class-weight.ssvm"), tmp_path)
    svm = StructuredSVM(ChainCRF(class_weight="balanced"), reg_lambda=0.1, gap_every=1)
    for max_iter in (5, 1000):  # The second time, from the file that the first wrote.
        with pytest.warns(UserWarning, match="scaled the margins"):
            svm.set_params(random_state=0, checkpoint=path, max_iter=max_iter).fit(X_1, Y_1)
    costs = (1 - np.eye(3)) * [[2 / 3], [4 / 3], [4 / 3]]
    dual = reference.explicit_dual(X_1, Y_1, 3, ChainCRF(costs=costs))
    optimum = reference.interior_point_optimum(*dual, 0.1)
    assert svm.primal_objective_ == pytest.approx(optimum, abs=1e-3)


def test_class_weights_of_version_2_go_on_scaling_one_hinge(tmp_path):
    svm, X, y = stopped_runs()["weighted"]
    path = shutil.copy(VERSION_1.with_name("checkpoints-v2") / "weighted.ssvm", tmp_path)
    for max_iter in (5, 1000):
        with pytest.warns(UserWarning, match="scaled one hinge"):
            svm.set_params(checkpoint=path, max_iter=max_iter).fit(X, y)
    psis, losses = weighted_dual(CASES["chain"](), svm.model_, [np.array([3, 1, 1])])
    optimum = reference.interior_point_optimum(psis, losses, 0.3)
    assert svm.dual_objective_ - 1e-7 <= optimum <= svm.dual_objective_ + svm.tol
