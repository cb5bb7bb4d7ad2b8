"""Write the ledger's report from the checks that the executed notebooks recorded, and the figures' index."""

import re
import sys
import tomllib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from .._support.writing import write_whole
from .execute import NotebookError, read
from .project import ROOT, numbered_notebooks

Rows = Mapping[str, Mapping[str, Any]]
Results = Mapping[tuple[str, str], list[dict[str, Any]]]

_FIELDS = {"section", "item", "says", "notebook", "check", "brief", "kind", "against"}
_OPTIONAL_FIELDS = {"label", "erratum"}
#: Each kind of row, and the words that tell the reader when a statement is not the paper's claim.
_KINDS = {"claim": "", "correction": "*Our correction.* ", "exhibit": "*Exhibit.* ", "ours": "*Ours.* "}
_CHOICES = {"kind": tuple(_KINDS), "against": ("independent", "itself")}
_LONGEST_BRIEF = 12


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


def anchor(heading: str) -> str:
    """Return the anchor that GitHub gives a heading."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def errata_anchors(errata: str) -> dict[int, str]:
    """Return the anchor of each erratum, by number, from the text of the errata page."""
    headings = re.findall(r"^## ((\d+)\. .*)$", errata, re.MULTILINE)
    return {int(number): anchor(heading) for heading, number in headings}


def faults(rows: Rows, results: Results, errata: str) -> list[str]:
    """List the rows that are malformed or unchecked, or whose verdict does not match the errata page."""
    found = []
    for name, row in rows.items():
        if flaw := _flaw(row):
            found.append(f"{name}: {flaw}")
        elif (row["notebook"], name) not in results:
            found.append(f"{name}: {row['notebook']} does not check it")
        elif any(result["agrees"] == ("erratum" in row) for result in results[row["notebook"], name]):
            found.append(f"{name}: {'is an erratum, yet agrees' if 'erratum' in row else 'disagrees'}")
        elif "erratum" in row and row["erratum"] not in errata_anchors(errata):
            found.append(f"{name}: docs/errata.md has no erratum {row['erratum']}")
    return found


def _flaw(row: Mapping[str, Any]) -> str | None:
    """Say what is wrong with a row's fields, if anything is."""
    if odd := _FIELDS ^ (set(row) - _OPTIONAL_FIELDS):
        return f"missing or unknown field {', '.join(sorted(odd))}"
    for field, choices in _CHOICES.items():
        if row[field] not in choices:
            return f"{field} is {row[field]!r}, but must be one of {', '.join(choices)}"
    if "erratum" in row and row["kind"] != "claim":
        return "an erratum is something that the paper says, so its kind must be claim"
    if len(row["brief"].split()) > _LONGEST_BRIEF:
        return f"brief has more than {_LONGEST_BRIEF} words"
    return None


def report(rows: Rows, results: Results, errata: str) -> str:
    """Return the report as Markdown: the counts, then one table for each section of the paper."""
    lines = ["# The ledger", "", *_counts(rows)]
    anchors = errata_anchors(errata)
    ordered = sorted(rows.items(), key=lambda item: (item[1]["section"], item[1]["notebook"]))
    for section, group in groupby(ordered, key=lambda item: item[1]["section"].split(".")[0]):
        lines += ["", f"## {'Section' if section.isdigit() else 'Appendix'} {section}", ""]
        lines += ["| Item | Statement | We compute | Verdict |", "| --- | --- | --- | --- |"]
        for name, row in group:
            numbers = dict.fromkeys(
                f"<br>**{result['computed']}**; expected {result['claimed']}"
                for result in results[row["notebook"], name]
            )
            cells = [
                f"[{row['item']}](../notebooks/{row['notebook']}.ipynb)",
                _KINDS[row["kind"]] + row["says"],
                row["check"] + "".join(numbers),
                _verdict(row, anchors),
            ]
            lines.append("| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |")
    return "\n".join(lines) + "\n"


def _counts(rows: Rows) -> list[str]:
    """The report's opening lines, which count the paper's claims apart from all other rows."""
    kinds = Counter(row["kind"] for row in rows.values())
    slips = sum("erratum" in row for row in rows.values())
    agreeing = [row for row in rows.values() if row["kind"] == "claim" and "erratum" not in row]
    self_checks = sum(row["against"] == "itself" for row in agreeing)
    return [
        f"We check {kinds['claim']} claims of the paper. Each check is numerical and on examples, so it is "
        "evidence and not a proof. A result that says several things counts once for each.",
        "",
        "| The paper's claims | Count |",
        "| --- | --- |",
        "| Agree with something independent: brute force, a closed form, a simulation or a printed number "
        f"| {len(agreeing) - self_checks} |",
        "| Agree in a *self-check*, where both sides come from the package's own formulas. That shows them "
        f"to be consistent, and no more. | {self_checks} |",
        f"| Disagree as printed, and are listed in the [errata](../docs/errata.md) | {slips} |",
        "",
        "The other rows are marked in italics, and are not in that count: our corrections of those slips "
        f"({kinds['correction']}), exhibits, where a figure or table is reproduced ({kinds['exhibit']}), and "
        f"claims or evidence of our own ({kinds['ours']}).",
        "",
        "`make figures` writes this page from `data/ledger/` and the executed notebooks.",
    ]


def _verdict(row: Mapping[str, Any], anchors: Mapping[int, str]) -> str:
    verdict = "✓&nbsp;agrees"
    if "erratum" in row:
        verdict = f"✗&nbsp;[erratum&nbsp;{row['erratum']}](../docs/errata.md#{anchors[row['erratum']]})"
    if row["against"] == "itself":
        verdict += "<br>*self-check*"
    return verdict


def gallery(rows: Rows, figures: Path) -> str:
    """Return a Markdown page that shows every figure and table in the folder `figures`."""
    lines = [
        "# Figures and tables",
        "",
        "The paper's figures and tables, as `make figures` computes them. [The ledger](ledger.md) checks its "
        "claims. Job G's parameters are our own choice. Figures 5 and 6 follow the paper's text, and we have "
        "not compared them with the printed plots. Their marked loads are inferred.",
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
    errata = (ROOT / "docs" / "errata.md").read_text(encoding="utf-8")
    if found := faults(rows, results, errata):
        raise NotebookError("\n".join(["The ledger does not hold:", *found]))
    write_whole(folder / "figures" / "README.md", gallery(rows, folder / "figures").encode())
    write_whole(folder / "figures" / "ledger.md", report(rows, results, errata).encode())


if __name__ == "__main__":
    try:
        write_pages(Path(sys.argv[1]))
    except NotebookError as error:
        sys.exit(str(error))
