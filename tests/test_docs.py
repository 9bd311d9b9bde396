import os
import re
import shutil
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import pytest

from ssvm import models
from ssvm.inputs import limits
from ssvm.models import capabilities
from ssvm.models.choice import as_model
from tests.models.cases import Assignment, Ranking
from tests.models.test_capabilities import PROTOCOLS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def table(page, heading):
    """Return the cells of the first table under a heading, by their row and then their column."""
    section = (ROOT / "docs" / page).read_text(encoding="utf-8").partition(f"# {heading}\n")[2]
    lines = re.search(r"(^\|.*\n)+", section, re.M)[0].splitlines()
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return {row[0]: dict(zip(header[1:], row[1:], strict=True)) for row in rows}


def test_the_readme_says_what_its_examples_give(monkeypatch):
    monkeypatch.chdir(ROOT)
    namespace = {}
    exec("".join(examples(ROOT / "README.md")), namespace)
    found = namespace["tagger"].predict(["Heron Freight left Tessby."])
    assert found == [[(0, 13, "COMPANY"), (19, 25, "PLACE")]]
    assert namespace["svm"].dual_gap_ <= 1e-3
    assert namespace["svm"].primal_objective_ == pytest.approx(0.38108, abs=1e-3)


CAPABILITIES = {
    "`save`": capabilities.Storable,
    "`class_weight`, `costs`": capabilities.WeighsClasses,
    "Partial labels": capabilities.GuessesTruth,
    "Predicting around known labels": capabilities.KeepsKnownLabels,
    "Probabilities": capabilities.HasMarginals,
    "`decision_function`": capabilities.ScoresLabels,
    "n-best lists, margins, `explain`": capabilities.RanksLabellings,
    "`plot_transitions`": capabilities.HasTransitions,
    "`partial_fit`": capabilities.Updatable,
}


def test_the_table_of_structures_has_their_declared_capabilities():
    assert set(CAPABILITIES.values()) == set(PROTOCOLS)
    structures = {name: as_model(getattr(models, name)()) for name in models.BUILT_IN}
    structures["PartModel"] = as_model(Assignment())
    structures["StructuredModel"] = as_model(Ranking())
    assert table("models.md", "What each supports") == {
        feature: {
            f"`{name}`": "yes" if isinstance(model, capability) else "no"
            for name, model in structures.items()
        }
        for feature, capability in CAPABILITIES.items()
    }


def test_the_table_of_limits_has_those_of_the_code():
    assert {what: row["Limit"] for what, row in table("formats.md", "Limits").items()} == {
        "Labels": f"{limits.MAX_LABELS:,}",
        "Labels of a second-order chain": f"{limits.MAX_SECOND_ORDER_LABELS:,}",
        "Labels of `MultiLabel`": f"{limits.MAX_BINARY_LABELS:,}",
        "Characters of a label": f"{limits.MAX_LABEL_CHARACTERS:,}",
        "Positions of a sequence": f"{limits.MAX_LENGTH:,}",
        "Positions of a sequence × labels": f"{limits.MAX_LATTICE:,}",
        "Stored weights": f"{limits.MAX_WEIGHTS:,}",
        "A line": f"{limits.MAX_LINE_BYTES >> 20} MiB",
        "Lines or positions of a file": f"{limits.MAX_LINES:,}",
        "Levels of XML": f"{limits.MAX_DEPTH}",
        "A data or model file, unpacked": f"{limits.MAX_FILE_BYTES >> 30} GiB",
        "A model file's header": f"{limits.MAX_HEADER_BYTES >> 20} MiB",
    }


def test_the_reference_lists_every_public_module_and_command():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    sources = [*(ROOT / "ssvm").rglob("*.py"), *(ROOT / "datasets").rglob("*.py")]
    public = [path for path in sources if re.search("^__all__", path.read_text("utf-8"), re.M)]
    names = {path.parent.name if path.stem == "__init__" else path.stem for path in public}
    assert names == set(re.findall(r"^   (?:ssvm\.)?(\w+)$", reference, re.M))
    commands = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]
    flags = (ROOT / "docs/flags.md").read_text(encoding="utf-8")
    assert re.findall(":prog: (.*)", flags) == list(commands)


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
    "page",
    [page for page in PAGES if re.search("^ssvm-.*examples/", page.read_text("utf-8"), re.M)],
    ids=lambda page: page.name,
)
def test_commands_on_the_sample_data_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    for block in re.findall(r"^```sh\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        if "examples/data" in block:
            commands = re.sub("^pip .*", "", block, flags=re.M)
            subprocess.run(["sh", "-ec", commands], cwd=tmp_path, check=True)
