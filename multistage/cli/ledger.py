"""Write the ledger's report from the checks that the executed notebooks recorded, and the figures' index."""

import re
import sys
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from .._support.writing import write_whole
from .execute import NotebookError, read
from .project import ROOT, numbered_notebooks

Rows = Mapping[str, Mapping[str, Any]]
Results = Mapping[tuple[str, str], list[dict[str, Any]]]

_FIELDS = {"section", "item", "says", "notebook", "check"}


def read_rows() -> Rows:
    """Every row of the ledger, by name."""
    rows: dict[str, Any] = {}
    for path in sorted(ROOT.glob("data/ledger/*.toml")):
        rows |= tomllib.loads(path.read_text(encoding="utf-8"))
    return rows


def recorded(notebooks: Iterable[Path]) -> Results:
    """Collect the results of `readalong.check`, by notebook and row."""
    results = defaultdict(list)
    for path in notebooks:
        for cell in read(path).cells:
            for output in cell.get("outputs", []):
                for result in output.get("metadata", {}).get("checks", []):
                    results[path.stem, result["name"]].append(result)
    return dict(results)


def faults(rows: Rows, results: Results, errata: str) -> list[str]:
    """List the rows that are malformed or unchecked, or whose verdict does not match the errata page."""
    found = []
    for name, row in rows.items():
        if odd := _FIELDS ^ (set(row) - {"label", "erratum", "brief", "kind", "against"}):
            found.append(f"{name}: missing or unknown field {', '.join(sorted(odd))}")
        elif (row["notebook"], name) not in results:
            found.append(f"{name}: {row['notebook']} does not check it")
        elif any(result["agrees"] == ("erratum" in row) for result in results[row["notebook"], name]):
            found.append(f"{name}: {'is an erratum, yet agrees' if 'erratum' in row else 'disagrees'}")
        elif "erratum" in row and not re.search(rf"^## {row['erratum']}\. ", errata, re.MULTILINE):
            found.append(f"{name}: docs/errata.md has no erratum {row['erratum']}")
    return found


def report(rows: Rows, results: Results) -> str:
    """Return the report as Markdown: one table for each section of the paper."""
    slips = sum("erratum" in row for row in rows.values())
    lines = [
        "# The ledger",
        "",
        f"Of the {len(rows)} claims below, {len(rows) - slips} agree with what we compute. The other {slips} "
        "are slips listed in the [errata](../docs/errata.md). Each is a numerical check on examples, not a "
        "proof. `make figures` writes this page from `data/ledger/` and the executed notebooks.",
    ]
    ordered = sorted(rows.items(), key=lambda item: (item[1]["section"], item[1]["notebook"]))
    for section, group in groupby(ordered, key=lambda item: item[1]["section"].split(".")[0]):
        lines += ["", f"## {'Section' if section.isdigit() else 'Appendix'} {section}", ""]
        lines += ["| Item | The paper says | We compute | Verdict |", "| --- | --- | --- | --- |"]
        for name, row in group:
            numbers = dict.fromkeys(
                f"<br>**{result['computed']}**; expected {result['claimed']}"
                for result in results[row["notebook"], name]
            )
            verdict = f"✗ [erratum {row['erratum']}](../docs/errata.md)" if "erratum" in row else "✓ agrees"
            cells = [
                f"[{row['item']}](../notebooks/{row['notebook']}.ipynb)",
                row["says"],
                row["check"] + "".join(numbers),
                verdict.replace(" ", "&nbsp;"),
            ]
            lines.append("| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |")
    return "\n".join(lines) + "\n"


def gallery(rows: Rows, figures: Path) -> str:
    """Return a Markdown page that shows every figure and table in the folder `figures`."""
    lines = [
        "# Figures and tables",
        "",
        "The paper's figures and tables, as `make figures` computes them. [The ledger](ledger.md) checks its "
        "claims. Job G's parameters are our own choice, and the marked loads are inferred.",
    ]
    for name in sorted(name for name in rows if re.fullmatch(r"(figure|table)-\d+", name)):
        row = rows[name]
        if name.startswith("figure"):
            body, kinds = f"![{row['item']}]({name}.png)", ["pdf", "csv"]
        else:
            body, kinds = (figures / f"{name}.md").read_text(encoding="utf-8").strip(), ["csv"]
        links = [f"[Notebook](../notebooks/{row['notebook']}.ipynb)"]
        links += [f"[{kind.upper()}]({name}.{kind})" for kind in kinds]
        lines += ["", f"## {row['item']}", "", row["says"], "", body, "", " · ".join(links)]
    return "\n".join(lines) + "\n"


def write_pages(folder: Path) -> None:
    """Write both pages into folder/figures, from the executed notebooks in folder/notebooks."""
    rows = read_rows()
    results = recorded(folder / "notebooks" / path.name for path in numbered_notebooks())
    if found := faults(rows, results, (ROOT / "docs" / "errata.md").read_text(encoding="utf-8")):
        raise NotebookError("\n".join(["The ledger does not hold:", *found]))
    write_whole(folder / "figures" / "README.md", gallery(rows, folder / "figures").encode())
    write_whole(folder / "figures" / "ledger.md", report(rows, results).encode())


if __name__ == "__main__":
    try:
        write_pages(Path(sys.argv[1]))
    except NotebookError as error:
        sys.exit(str(error))
