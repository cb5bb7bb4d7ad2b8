"""Run benchmarks, and rewrite their tables in docs/. The arguments are the peers' Python, then any parts."""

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

from . import accuracy, advice, coverage, indices, queues, rules, theorem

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


def plot(growths: list[indices.Growth]) -> None:
    with plt.style.context(STYLE):
        figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.4), layout="constrained")
        for (work, seconds, memory), marker in zip(growths, "osD^vP", strict=True):
            left.loglog(indices.POINTS, np.median(seconds, axis=0), marker=marker, label=work)
            right.loglog(indices.POINTS, [each / 1e6 for each in memory], marker=marker)
        left.set(xlabel="Support points in all", ylabel="Seconds")
        right.set(xlabel="Support points in all", ylabel="Peak memory (MB)")
        figure.legend(loc="outside lower center", ncols=2)
        figure.savefig(image := io.BytesIO(), dpi=120)
    write_whole(DOCS / "scaling.png", image.getvalue())


def speed(peers: str) -> None:
    """Print every row. The docs get one for each kind of work, and any that misses its target."""
    growths = indices.growths()
    rows = chain(
        indices.one_stage(peers),
        indices.scaling(growths),
        theorem.analysis(),
        rules.rows(),
        queues.rows(peers),
        advice.rows(),
        theorem.start_up(),
    )
    verdicts = {True: "yes", False: "**no**", None: "–"}
    table, left_out = [["Work", "Target", "Measured", "Met"]], 0
    for row in rows:
        cells = [row.work, row.target, row.measured, verdicts[row.holds]]
        print(*cells, sep=" | ", flush=True)
        if row.is_variant and (row.holds or row.holds is None):
            left_out += 1
        else:
            table.append(cells)
    note = (
        f"{machine()} `make bench` prints {left_out} more variants of these, none of which missed a target."
    )
    write_table("benchmarks.md", table, note)
    plot(growths)


def main(peers: str, wanted: list[str]) -> None:
    parts = {
        "speed": lambda: speed(peers),
        "accuracy": lambda: write_table("method.md", accuracy.table(), accuracy.survey()),
        "coverage": lambda: write_table("simulation.md", coverage.table()),
        "advice": lambda: write_table("report.md", advice.table()),
    }
    if unknown := set(wanted) - set(parts):
        sys.exit(f"there is no benchmark {min(unknown)!r}: the parts are {', '.join(parts)}")
    for name in wanted or parts:
        parts[name]()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
