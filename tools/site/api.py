"""The API reference: a page for each topic, on which autodoc describes the public names."""

import inspect
import sys
from collections import defaultdict
from pathlib import Path
from types import ModuleType

from sphinx.pycode import ModuleAnalyzer

import multistage as ms
from multistage import plots

#: The page on which each folder's public names stand.
_PAGES = {
    "sizes": "Jobs and sizes",
    "composition": "Jobs and sizes",
    "index": "Indices",
    "scheduling": "Policies",
    "analysis": "Exact response times",
    "bpop": "Busy period problems",
    "simulation": "Simulation",
    "logs": "Logs",
    "advice": "Advice",
    "plots": "Plots",
}
#: Classes of which only these members are public.
_ONLY = {"Size": "after, sample"}
_OTHERS = "Warnings and version"
_OPENING = """\
API reference
=============

Every public name is here. The examples assume ``import multistage as ms``. Plots are in
``multistage.plots``, and the busy period problems in ``ms.bpop``. All other modules are internal.
"""


def write_pages(folder: Path) -> None:
    entries: dict[str, list[str]] = defaultdict(list)
    modules: dict[str, ModuleType] = {}
    for module in (ms, ms.bpop, plots):
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            if not inspect.ismodule(getattr(module, name)):
                home, entry = _entry(module, name)
                title = _PAGES.get(f"{home}.".split(".")[1], _OTHERS)
                entries[title].append(entry)
                modules[title] = module
    folder.mkdir()
    index = [_OPENING, ".. toctree::", "   :maxdepth: 2", ""]
    for title in dict.fromkeys([*_PAGES.values(), _OTHERS]):
        module, page = modules[title], title.lower().replace(" ", "-")
        opening = f".. {'currentmodule' if module is ms else 'automodule'}:: {module.__name__}"
        parts = [f"{title}\n{'=' * len(title)}", opening, *entries[title]]
        (folder / f"{page}.rst").write_text("\n\n".join(parts) + "\n", "utf-8")
        index.append(f"   {page}")
    (folder / "index.rst").write_text("\n".join(index) + "\n", "utf-8")


def _entry(module: ModuleType, name: str) -> tuple[str, str]:
    """The module that defines a public name, and the directive that describes it."""
    value = getattr(module, name)
    if inspect.isclass(value):
        return value.__module__, f".. autoclass:: {name}\n   :members: {_ONLY.get(name, '')}"
    if inspect.isfunction(value):
        return value.__module__, f".. autofunction:: {name}"
    # A constant has no docstring. Its `#:` comment stands where it is defined, and autodoc would miss it.
    for home, candidate in list(sys.modules.items()):
        if home.partition(".")[0] == "multistage" and name in vars(candidate):
            comment = ModuleAnalyzer.for_module(home).find_attr_docs().get(("", name))
            if comment:
                return home, "\n   ".join([f".. py:data:: {name}", "", *comment])
    raise ValueError(f"{module.__name__}.{name} needs a comment that begins with #: above its definition")
