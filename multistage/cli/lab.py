"""Give the reader a copy of the notebooks, and open it in JupyterLab."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from nbformat.sign import NotebookNotary

from .._support.writing import write_whole
from .execute import read
from .project import ROOT

#: The notebooks, and what they read and link to.
_FOLDERS = ("notebooks", "data", "docs", "figures")


def copy_notebooks(target: Path) -> tuple[int, int]:
    """Copy each file that `target` lacks. Returns how many were copied, and how many were there."""
    copied = kept = 0
    for folder in _FOLDERS:
        for source in sorted((ROOT / folder).rglob("*")):
            place = source.relative_to(ROOT)
            if source.is_dir() or any(part.startswith((".", "__pycache__")) for part in place.parts):
                continue
            if os.path.lexists(target / place):
                kept += 1
            else:
                (target / place).parent.mkdir(parents=True, exist_ok=True)
                write_whole(target / place, source.read_bytes())
                copied += 1
    return copied, kept


def open_lab(target: Path, jupyter_options: Sequence[str]) -> None:
    """Become JupyterLab, on the first notebook."""
    copied, kept = copy_notebooks(target)
    if copied:
        print(f"copied {copied} files to {target}, and left {kept} that were there as they are", flush=True)
    _trust_ours()
    options = ["--ServerApp.root_dir=.", *jupyter_options]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.append("--allow-root")
    os.chdir(target)
    os.execv(sys.executable, [sys.executable, "-m", "jupyterlab", "notebooks/00-start.ipynb", *options])


def _trust_ours() -> None:
    """JupyterLab hides the diagrams of an untrusted notebook. Trust goes by contents, so it covers copies."""
    notary = NotebookNotary()
    for source in ROOT.glob("notebooks/*.ipynb"):
        notary.sign(read(source))
    notary.store.close()
