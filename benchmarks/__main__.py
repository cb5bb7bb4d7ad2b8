"""Run every benchmark, and rewrite the tables and the plot in docs/. The argument is the peers' Python."""

import io
import os
import platform
import re
import sys
from importlib.metadata import version
from itertools import chain
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from multistage._support.writing import write_whole
from multistage.plots import STYLE

from . import accuracy, coverage, speed

DOCS = Path(__file__).parents[1] / "docs"


def write_table(page: str, rows: list[list[str]], note: str = "") -> None:
    """Replace what stands between the page's two markers."""
    lines = [f"| {' | '.join(row)} |" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:])]
    before, _, after = re.split(r"(?m)^<!-- (?:end of )?make bench -->$", (DOCS / page).read_text("utf-8"))
    table = "\n".join([*lines, "", note]).strip()
    write_whole(
        DOCS / page, f"{before}<!-- make bench -->\n\n{table}\n\n<!-- end of make bench -->{after}".encode()
    )
    print(f"\ndocs/{page}\n{table}", flush=True)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    versions = ", ".join(f"{package} {version(package)}" for package in ("numpy", "scipy", "numba"))
    processor = f"{os.cpu_count()} cores of {name[1] if name else platform.machine()}"
    return f"Measured on {processor}, with Python {platform.python_version()}, {versions}."


def plot(growths: list[speed.Growth]) -> None:
    with plt.style.context(STYLE):
        figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.4), layout="constrained")
        for (work, seconds, memory), marker in zip(growths, "osD^vP", strict=True):
            left.loglog(speed.POINTS, np.median(seconds, axis=0), marker=marker, label=work)
            right.loglog(speed.POINTS, [each / 1e6 for each in memory], marker=marker)
        left.set(xlabel="Support points in all", ylabel="Seconds")
        right.set(xlabel="Support points in all", ylabel="Peak memory (MB)")
        figure.legend(loc="outside lower center", ncols=2)
        figure.savefig(image := io.BytesIO(), dpi=120)
    write_whole(DOCS / "scaling.png", image.getvalue())


def main(peers: str) -> None:
    growths = speed.growths()
    rows = chain(
        speed.one_stage(peers),
        speed.scaling(growths),
        speed.analysis(),
        speed.simulation(peers),
        speed.start_up(),
    )
    verdicts = {True: "yes", False: "**no**", None: "–"}
    table = [[work, target, measured, verdicts[holds]] for work, target, measured, holds in rows]
    write_table("benchmarks.md", [["Work", "Target", "Measured", "Met"], *table], machine())
    plot(growths)
    write_table("method.md", accuracy.table(), accuracy.survey())
    write_table("simulation.md", coverage.table())


if __name__ == "__main__":
    main(sys.argv[1])
