"""How Sphinx builds the manual. It needs no network, and nor do the pages."""

import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import Any

import ssvm
from ssvm.models import BUILT_IN

project = "ssvm"
release = ssvm.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "sphinxarg.ext",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]

html_theme = "furo"
html_title = "ssvm"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
smartquotes_action = "D"  # Two hyphens make a dash, and quotes stay as they are in code.
highlight_language = "text"
myst_heading_anchors = 3

default_role = "literal"  # Docstrings mark code as Markdown does.
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
napoleon_use_param = False
autosummary_ignore_module_all = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "ignore_pattern": r"__init__|word_vectors",  # which needs PyTorch and a download
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "notebook_extensions": set(),
    "write_computation_times": False,
    "min_reported_time": 10**6,  # The times would be mostly those of compiling.
    "show_signature": False,
    "abort_on_example_error": True,
}

# Methods that the solver or scikit-learn calls, and no user
_INTERNAL = re.compile(r"_\w*|set_\w+|get_params|at|with_own_names|bound_minimizer|blocks_by_gap")


def _methods(found: Any) -> list[str]:
    """Return the documented methods of a public class, with those from ssvm's own bases."""
    if not inspect.isclass(found) or found.__name__ in BUILT_IN:
        return []
    own = [base for base in found.__mro__ if base.__module__.startswith("ssvm")]
    names = {name for base in own for name in vars(base) if not _INTERNAL.fullmatch(name)}
    members = {name: getattr(found, name) for name in sorted(names)}
    return [name for name, value in members.items() if inspect.isfunction(value) and value.__doc__]


_listed = Path(__file__).with_name("reference.md").read_text(encoding="utf-8")
autosummary_context = {
    "methods": {
        f"{module.__name__}.{name}": _methods(getattr(module, name))
        for module in map(import_module, re.findall(r"^   (ssvm\S*)$", _listed, re.M))
        for name in module.__all__
    }
}


def _target(link: re.Match[str]) -> str:
    """The Markdown links to files of the repository, so that it also reads well there."""
    path = Path(link[1])
    if path.name == "GALLERY_HEADER.rst":
        return "](gallery/index.rst)"
    is_left_out = re.search(str(sphinx_gallery_conf["ignore_pattern"]), path.name)
    if path.match("../examples/*.py") and not is_left_out:
        return f"](gallery/{path.stem}.rst)"
    return f"](path:{link[1]})"


def _prepare_page(app: Any, page: str, source: list[str]) -> None:
    """Point links into the site, keep a unit beside its number, and a flag's hyphens apart."""
    linked = re.sub(r"\]\((\.\./[^)]+)\)", _target, source[0])
    source[0] = re.sub(r"(?<=\d) (?=(s|ms|µs|MB) \|)", "\N{NO-BREAK SPACE}", linked)
    app.config.smartquotes = page != "flags"


def setup(app: Any) -> None:
    """Connect the hook."""
    app.connect("source-read", _prepare_page)
