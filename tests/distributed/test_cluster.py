"""With real worker processes, on the loopback address."""

import json
import os
import pickle
import shutil
import signal
import socket

import dask
import joblib
import numpy as np
import pytest
from distributed import Client
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import ssvm
from benchmarks import tasks
from ssvm import StructuredSVM
from ssvm.cli import train
from ssvm.cli.cluster import local_client
from ssvm.datasets import load_ocr
from ssvm.distributed import DaskStructuredSVM
from ssvm.features import TextFeatures
from ssvm.models import ChainCRF, GraphCRF
from tests.conftest import DATA, SAMPLES
from tests.estimators.test_many_labels import assert_same_optimum, many_labels
from tests.models.cases import CASES, frustrated
from tests.models.graph.test_relaxation import assert_certified
from tests.reference import numpy_primal
from tests.storage.released import third_runs

PAPER = {"model": ChainCRF("normalized_hamming"), "reg_lambda": 0.01, "random_state": 0}
FILES = [SAMPLES / "trips.train.txt", SAMPLES / "trips.test.txt"]


@pytest.fixture(scope="module")
def cluster():
    with local_client(2) as client:
        yield client


@pytest.fixture
def client(cluster):
    cluster.wait_for_workers(2, timeout=60)
    return cluster


@pytest.mark.parametrize("arrangement", ["shuffled", "file order", "killed"])
def test_two_workers_reach_the_optimum_in_few_more_passes(client, ocr, arrangement, recwarn):
    X, y = ocr()
    order = np.random.default_rng(0).permutation(len(X))
    data = [X[i] for i in order], [y[i] for i in order]
    if arrangement != "shuffled":
        cuts = slice(3125), slice(3125, None)
        half = dask.delayed(lambda cut: [part[cut] for part in load_ocr(return_X_y=True)])
        data = (list(map(half, cuts)),)

    def kill(row):
        if arrangement == "killed" and row["pass"] == 11:
            os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)

    svm = DaskStructuredSVM(client=client, gap_every=1, callback=kill, **PAPER).fit(*data)
    assert svm.dual_gap_ <= 1e-3
    assert svm.n_iter_ <= 1.5 * StructuredSVM(**PAPER).fit(X, y).n_iter_
    assert svm.history_["dual"].max() - 2e-5 <= 0.381080 <= svm.history_["primal"].min() + 2e-5
    assert svm.primal_objective_ == pytest.approx(numpy_primal(svm, X, y), rel=1e-10)
    assert any("lost the worker" in str(w.message) for w in recwarn) == (arrangement == "killed")


def test_a_sparse_table_has_the_local_optimum(client):
    X, y = many_labels()
    local = StructuredSVM(reg_lambda=0.1, tol=0.01).fit(X, y)  # first, to compile for the workers
    svm = DaskStructuredSVM(client=client, reg_lambda=0.1, tol=0.01).fit(X, y)
    assert_same_optimum(svm, local)


def test_the_parts_of_labels_are_those_of_all_shards(client):
    X = [np.eye(3)[[k, k]] for k in range(3)]
    y = [["N|a"] * 2, ["N|b"] * 2, ["V|b"] * 2]
    svm = DaskStructuredSVM(ChainCRF(label_parts="|"), client=client, reg_lambda=0.1).fit(X, y)
    assert svm.model_.parts_ == ["N", "V", "a", "b"]
    assert svm.score(X, y) == 1


def test_a_worker_that_restarts_at_its_address_gets_its_shard_again(tiny, caplog):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def kill(row):
        if row["pass"] == 2:
            os.kill(min(own.run(os.getpid).values()), signal.SIGKILL)

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    with Client(n_workers=1, threads_per_worker=1, worker_port=port, **local) as own:
        svm = DaskStructuredSVM(client=own, reg_lambda=1, gap_every=1, callback=kill)
        with pytest.warns(UserWarning, match="lost the worker"):
            assert svm.fit(*tiny).dual_gap_ <= 1e-3
    assert svm.primal_objective_ == pytest.approx(numpy_primal(svm, *tiny))
    assert "never retrieved" not in caplog.text


def test_a_clone_keeps_its_client_and_its_requests(client):
    with config_context(enable_metadata_routing=True):
        twin = clone(DaskStructuredSVM(client=client).set_fit_request(sample_weight=True))
    assert twin.client is client
    assert twin.get_metadata_routing().fit.requests["sample_weight"] is True
    assert "estimator=DaskStructuredSVM(tol=1)," in repr(GridSearchCV(DaskStructuredSVM(tol=1), {}))


def test_files_agree_on_labels_and_vocabulary(client, trips, tmp_path):
    (tmp_path / "odd.txt").write_text("zebra B-ANIMAL\n")
    X = trips[0] + trips[2] + [[["zebra"]]]
    y = trips[1] + trips[3] + [["B-ANIMAL"]]
    params = {
        "model": ChainCRF(class_weight="balanced"),
        "reg_lambda": 1,
        "tol": 0.01,
        "features": TextFeatures(min_count=2),
    }
    svm = clone(DaskStructuredSVM(client=client, **params)).fit([*FILES, tmp_path / "odd.txt"])
    alone = StructuredSVM(**params).fit(X, y)
    assert svm.primal_objective_ == pytest.approx(alone.primal_objective_, abs=0.01)
    assert set(svm.vocabulary_) == set(alone.vocabulary_)
    svm.save(tmp_path / "model")
    for copy in (ssvm.load(tmp_path / "model"), pickle.loads(pickle.dumps(svm))):
        assert copy.score(X, y) == svm.score(X, y) == pytest.approx(alone.score(X, y), abs=0.02)


@pytest.mark.parametrize("name", ["multiclass", "own, sparse"])
def test_other_models_train_on_the_cluster(client, name):
    case = CASES[name]()
    params = {"model": case.model, "reg_lambda": 1, "tol": 0.05, "random_state": 0}
    svm = DaskStructuredSVM(client=client, **params).fit(case.X, case.y)
    expected = StructuredSVM(**params).fit(case.X, case.y).primal_objective_
    assert svm.primal_objective_ == pytest.approx(expected, abs=0.05)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_run_on_the_cluster_resumes_from_a_checkpoint(client, tiny, tmp_path):
    svm = DaskStructuredSVM(client=client, order="gap", max_iter=4, random_state=0)
    expected = svm.fit(*tiny).coef_
    svm.set_params(checkpoint=tmp_path / "state", max_time=0).fit(*tiny)
    np.testing.assert_array_equal(svm.set_params(max_time=None).fit(*tiny).coef_, expected)


@pytest.mark.parametrize("as_dicts", [False, True])
def test_raw_units_converge_on_the_cluster(client, as_dicts):
    X, y = tasks.occupancy()
    given = [[dict(zip("abcde", row, strict=True)) for row in x] for x in X] if as_dicts else X
    if as_dicts:
        given[-1] = [dict(reversed(row.items())) for row in given[-1]]
        given = given[:1] + given[-1:]
        y = y[:1] + y[-1:]
    svm = DaskStructuredSVM(client=client, rtol=1e-3, max_iter=300, random_state=0).fit(given, y)
    optimum = StructuredSVM().fit(given, y).primal_objective_ if as_dicts else 45.554197
    assert svm.dual_objective_ - 1e-6 <= optimum <= svm.primal_objective_ + 1e-3
    assert svm.score(given, y) > 0.9


def test_a_run_of_the_third_release_resumes(client, tmp_path):
    path = shutil.copy(DATA / "checkpoints-v3/cluster.ssvm", tmp_path)
    local, X, y = third_runs()["weighted"]
    seen = []
    svm = DaskStructuredSVM(client=client, reg_lambda=0.3, tol=0.01, gap_every=1, random_state=0)
    svm.set_params(checkpoint=path, callback=seen.append).fit(X, y)
    assert seen[0]["pass"] == 5
    expected = local.set_params(model=None).fit(X, y).primal_objective_
    assert svm.primal_objective_ == pytest.approx(expected, abs=0.01)


def test_errors_of_the_workers_reach_the_caller(client, tmp_path):
    (tmp_path / "bad.txt").write_text("a O\nb\nc O\n")
    with pytest.raises(ValueError, match=r"bad\.txt, line 2"):
        DaskStructuredSVM(client=client).fit([FILES[0], tmp_path / "bad.txt"])
    with pytest.raises(ValueError, match="different features"):
        DaskStructuredSVM(client=client).fit([np.eye(2), np.ones((2, 3))], [[0, 1]] * 2)


def test_grid_search_runs_on_the_dask_backend(client, tiny):
    search = GridSearchCV(StructuredSVM(random_state=0), {"reg_lambda": [1, 9]}, cv=2, n_jobs=-1)
    expected = search.set_params(n_jobs=None).fit(*tiny).cv_results_["mean_test_score"]
    with joblib.parallel_config(backend="dask"):
        found = search.set_params(n_jobs=-1).fit(*tiny).cv_results_["mean_test_score"]
    assert list(found) == list(expected)


def test_the_command_trains_the_same_objective_with_and_without_a_cluster(client, capsys):
    primals = []
    for flags in ([], ["--scheduler", client.scheduler.address], ["--workers", "2"]):
        argv = [
            *map(str, FILES),
            "--lambda",
            "1",
            "--tol",
            "0.01",
            "--test",
            str(FILES[1]),
            "--json",
        ]
        assert train.main(argv + flags) == 0
        primals.append(json.loads(capsys.readouterr().out)["primal"])
    assert np.ptp(primals) <= 0.01


def test_an_error_names_its_place_in_all_the_data(client, tiny):
    X, y = tiny
    with pytest.raises(ValueError, match="sequence 5 has 2 rows of features but 1 labels"):
        DaskStructuredSVM(client=client).fit(X, [*y[:5], y[5][:1]])


def test_an_empty_partition_weights_and_held_out_data_change_nothing(client, tiny):
    params = {"model": ChainCRF(class_weight={0: 4}), "reg_lambda": "auto", "random_state": 0}
    local = StructuredSVM(**params).fit(*tiny)
    halves = [[part[cut] for part in tiny] for cut in (slice(0), slice(2), slice(2, 6), slice(0))]
    for partitions in (halves, halves[:1] * 2 + halves[1:3]):
        svm = DaskStructuredSVM(client=client, **params)
        svm.fit([dask.delayed(tuple)(half) for half in partitions], validation=tiny)
        assert svm.primal_objective_ == pytest.approx(local.primal_objective_, abs=1e-3)
        assert svm.history_["score"][-1] == svm.score(*tiny)


def test_relaxed_graphs_reach_the_optimum_on_the_cluster(client):
    X, y = frustrated(30, 8)
    X[15:] = [(nodes, edges[:7], features[:7]) for nodes, edges, features in X[15:]]
    svm = DaskStructuredSVM(GraphCRF(), reg_lambda=1, tol=0.01, random_state=0)
    assert_certified(svm.fit(X, y), X, y)
