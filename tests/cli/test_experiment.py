from pathlib import Path

import pandas as pd
import pytest
from matplotlib.image import imread

from ssvm.cli import experiment
from ssvm.experiments.box_qp import BoxQP
from ssvm.experiments.ocr import OCRGaps

CONFIGS = Path(__file__).parents[2] / "configs"


@pytest.fixture
def run(tmp_path):
    def call(text, *flags, status=0):
        (tmp_path / "trial.toml").write_text(text)
        argv = [tmp_path / "trial.toml", "--output", tmp_path / "new/folder", *flags]
        assert experiment.main(list(map(str, argv))) == status
        return status or pd.read_csv(tmp_path / "new/folder/trial.csv")

    return call


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_processes(run, tmp_path, capsys):
    text = 'experiment = "box_qp"\ninstances = 9\npasses = 3'
    table = run(text, "--n-jobs", "1")
    pd.testing.assert_frame_equal(run(text, "--n-jobs", "2"), table)
    assert len(table) == 12 * 4
    assert (table[table["pass"] == 0]["median"] == 1).all()
    assert ((table.q1 <= table.q30) & (table.q30 <= table["median"])).all()
    assert imread(tmp_path / "new/folder/trial.png").std() > 0
    assert "9/9" in capsys.readouterr().err


def test_the_ocr_experiment_has_the_known_gaps(run):
    table = run('experiment = "ocr"\nruns = 2\npasses = 10\nlambdas = [0.01]', "--n-jobs", "1")
    assert list(table) == ["lambda", "order", "pass", "median", "q10", "q25", "q75", "q90"]
    assert list(table[table["pass"] == 10]["median"]) == pytest.approx(
        [0.127, 0.566, 0.112], rel=0.15
    )


@pytest.mark.parametrize(("name", "kind"), [("paper_box_qp", BoxQP), ("paper_ocr", OCRGaps)])
def test_the_configs_spell_out_the_defaults(name, kind):
    settings = vars(experiment.read_experiment(CONFIGS / f"{name}.toml"))
    assert {k: tuple(v) if isinstance(v, list) else v for k, v in settings.items()} == vars(kind())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "experiment must be one of 'box_qp', 'ocr'"),
        ('experiment = "ocr"\nrunz = 2', "did you mean 'runs'"),
        ('experiment = "ocr"\nlambdas = 0.1', "lambdas must be a list"),
        ('experiment = "ocr"\nlambdas = [0]', "each of lambdas"),
        ('experiment = "box_qp"\nsteps = ["exakt"]', "each of steps"),
        ('experiment = "box_qp"\ninstances = 0', "trial.toml: instances"),
    ],
)
def test_a_bad_config_is_named(run, capsys, text, message):
    run(text, status=2)
    assert message in capsys.readouterr().err
