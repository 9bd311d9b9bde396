import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def test_the_readme_example_reaches_a_certified_optimum():
    namespace = {}
    exec(examples(ROOT / "README.md")[0], namespace)
    assert namespace["svm"].dual_gap_ <= 1e-3
    assert namespace["svm"].primal_objective_ == pytest.approx(0.38108, abs=1e-3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace = {}
    for example in examples(page):
        exec(example, namespace)
    links = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize(
    "name", ["README.md", "docs/tutorial.md", "docs/signals.md", "docs/morphology.md"]
)
def test_commands_on_the_sample_data_run(name, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = (ROOT / name).read_text(encoding="utf-8").replace("\\\n", "")
    commands = re.findall(r"^ssvm-(train|predict) (.*examples/data.*)", text, re.M)
    assert commands
    for command, arguments in commands:
        assert import_module(f"ssvm.cli.{command}").main(shlex.split(arguments, comments=True)) == 0
