import functools
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ssvm
from ssvm.cli import train
from ssvm.cli.flags import parse_train_flags, train_parser
from ssvm.datasets.layout import FORMATS
from ssvm.models import ChainCRF
from ssvm.models.base import LOSSES
from ssvm.optim.orders import ORDERS
from ssvm.optim.steps import STEP_RULES

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "ssvm.cli.train"]
QUICK = ["--split", "small", "--lambda", "0.1", "--tol", "0.01"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*argv, status=0):
        assert train.main(list(map(str, argv))) == status
        return capsys.readouterr()

    return call


def test_the_default_run_reports_the_papers_optimum(run):
    out, err = run()
    for expected in ("objective          0.381", "certified gap", "passes", "seconds", "ommanding"):
        assert expected in out
    assert "test letter error  12." in out
    assert "gap" in err


def test_flags_reach_the_estimator(run, ocr):
    flags = "--split small --fold 2 --lambda 1/n --order rbcg --tol 3 --seed 4 --loss hamming"
    out, err = run(*flags.split(), "--no-accelerate", "--json", "--quiet")
    X, y = ocr("train", "small", 2)
    svm = ssvm.StructuredSVM(ChainCRF(), reg_lambda=1 / len(X), order="rbcg", accelerate=False)
    svm.set_params(tol=3, random_state=4).fit(X, y)
    results = json.loads(out)
    assert results.pop("seconds") > 0
    assert results == {
        "primal": svm.primal_objective_,
        "dual": svm.dual_objective_,
        "gap": svm.dual_gap_,
        "relative_gap": svm.dual_gap_ / svm.primal_objective_,
        "converged": True,
        "scope": "exact",
        "passes": svm.n_iter_,
        "lambda": 1 / 684,
        "test_accuracy": svm.score(*ocr("test", "small", 2)),
    }
    assert err == ""


def test_flags_offer_what_the_library_offers():
    choices = {action.dest: action.choices for action in train_parser()._actions}
    assert set(choices["order"]) == set(ORDERS)
    assert set(choices["step"]) == set(STEP_RULES)
    assert set(choices["loss"]) == set(LOSSES)
    assert set(choices["format"]) == {"auto", *FORMATS}


def test_log_and_plot_are_written(run):
    results = json.loads(run(*QUICK, "--json", "--log", "gap.csv", "--plot", "gap.png").out)
    log = np.loadtxt("gap.csv", delimiter=",", skiprows=1)
    assert Path("gap.csv").read_text().startswith("pass,seconds,primal,dual,gap\n")
    assert (log[-1, 0], log[-1, -1]) == (results["passes"], results["gap"])
    assert Path("gap.png").read_bytes().startswith(b"\x89PNG")


def test_running_out_of_passes_is_one_line_of_warning(run):
    out, err = run(*QUICK, "--max-iter", 1, "--json", "--quiet")
    assert json.loads(out)["converged"] is False
    assert err.startswith("ssvm-train: warning: stopped after max_iter=1")
    assert err.count("\n") == 1


def test_the_shipped_config_spells_out_the_defaults():
    configured = vars(parse_train_flags(["--config", str(ROOT / "configs/ocr.toml")]))
    assert configured | {"config": None} == vars(parse_train_flags(["--split=large", "--fold=0"]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_override_the_config(tmp_path, encoding):
    path = tmp_path / "run.toml"
    path.write_text('lambda = "1/n"\r\nmax-iter = 5\r\naccelerate = false\r\nseed = 3', encoding)
    args = parse_train_flags(["--seed", "0", "--config", str(path)])
    assert (args.reg_lambda, args.max_iter, args.accelerate, args.seed) == (["1/n"], 5, False, 0)


@pytest.mark.parametrize(
    ("config", "flags", "message"),
    [
        ("lamda = 1", "", "run.toml: unknown key 'lamda'; did you mean 'lambda'?"),
        ("lambda = -1", "", "run.toml: lambda: expected a number above 0"),
        ("max_iter = 1.5", "", "run.toml: max_iter: expected an integer"),
        ("order = 'x'", "", "run.toml: order: expected one of"),
        ("accelerate = 'no'", "", "run.toml: accelerate: expected true or false"),
        ("seed = 1\ntol = = 1", "", "line 2"),
        ("", "--config missing.toml", "missing.toml: No such file"),
        ("", "--lambda nan", "--lambda: expected a number above 0"),
        ("", "--fold 10", "--fold: expected an integer from 0 to 9"),
        ("", "--frobnicate", "--frobnicate"),
        ("", "--log nowhere/gap.csv", "there is no folder nowhere"),
        ("", "--log .", "it is a folder"),
        ("", "--test other.txt", "--test needs a FILE"),
        ("", "data.txt --fold 1", "--fold is for the bundled OCR data"),
        ("", "missing.txt", "missing.txt: No such file"),
        ("", "data.txt --output nowhere/model.ssvm", "there is no folder nowhere"),
        ("", "data.txt --output data.txt", "it is also an input"),
        ("", "--plot gap.doc", "ends in .png"),
    ],
)
def test_bad_usage_is_one_line_before_any_training(run, config, flags, message):
    Path("run.toml").write_text(config)
    out, err = run("--config", "run.toml", *flags.split(), status=2)
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


@pytest.mark.parametrize(
    ("flag", "answer"), [("--help", "--lambda"), ("--version", ssvm.__version__)]
)
def test_help_and_version_import_nothing_heavy(flag, answer):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], flag]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert answer in done.stdout
    assert not any(name in done.stderr for name in ("numba", "sklearn", "numpy"))


@pytest.mark.parametrize("moment", [b"Compiling", b"target"])
def test_ctrl_c_stops_the_command(tmp_path, moment):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)} if moment == b"Compiling" else {}
    endless = [*COMMAND, "--tol", "0", "--max-iter", "100000"]
    # A job in the background of a shell would otherwise pass on that it ignores Ctrl-C.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        endless, env=os.environ | cache, stderr=subprocess.PIPE, preexec_fn=heed
    ) as process:
        try:
            seen = b""
            while moment not in seen and process.poll() is None:
                seen += process.stderr.read1()
            process.send_signal(signal.SIGINT)
            rest = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert b"Traceback" not in rest
