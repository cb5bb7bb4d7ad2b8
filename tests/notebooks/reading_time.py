"""How long each notebook takes to read. Run this file to bring the map in notebook 00 up to date.

The rule, which the map states too: 120 words a minute, 8 lines of code a minute, and half a minute for each
displayed formula or figure. A formula within a sentence counts as two words. Folded code, and everything
from the exercises on, is left out.
"""

import re
from pathlib import Path

import nbformat

NOTEBOOKS = sorted((Path(__file__).resolve().parents[2] / "notebooks").glob("[0-9]*.ipynb"))
#: A row of the map: its link and other columns, the notebook's file, and the minutes.
ROW = re.compile(r"^(\| \[[^\]]*\]\(([^)]*)\) \|.*\|) (\d+) min \|$", re.MULTILINE)


def minutes(path):
    words = code_lines = displays = 0
    for cell in nbformat.read(path, as_version=4).cells:
        if cell.cell_type == "code":
            displays += sum("image/png" in output.get("data", {}) for output in cell.outputs)
            if "hide-input" not in cell.metadata.get("tags", []):
                code_lines += sum(bool(line.strip()) for line in cell.source.splitlines())
            continue
        text, exercises, _ = cell.source.partition("## Exercises")
        text, formulas = re.subn(r"\$\$.*?\$\$", "", text, flags=re.DOTALL)
        text = re.sub(r"\$[^$]*\$", "two words", text)
        words += sum(any(letter.isalnum() for letter in word) for word in text.split())
        displays += formulas
        if exercises:
            break
    return words / 120 + code_lines / 8 + displays / 2


def first_row(path):
    """A row for a notebook that the map lacks, from its title and its question in bold."""
    opening = nbformat.read(path, as_version=4).cells[0].source
    title = opening.splitlines()[0].removeprefix("# ")
    questions = re.findall(r"\*\*([^*]*\?)\*\*", opening)
    return f"| [{title}]({path.name}) | | {questions[0] if questions else ''} |"


def refresh_map():
    start = nbformat.read(NOTEBOOKS[0], as_version=4)
    [cell] = [cell for cell in start.cells if ROW.search(cell.source)]
    rows = list(ROW.finditer(cell.source))
    known = {row[2]: row[1] for row in rows}
    lines = []
    for path in NOTEBOOKS[1:]:
        rounded = max(5, 5 * round(minutes(path) / 5))
        lines.append(f"{known.get(path.name) or first_row(path)} {rounded} min |")
        print(f"{path.name}: {minutes(path):.1f} minutes{'' if path.name in known else ', added to the map'}")
    cell.source = cell.source[: rows[0].start()] + "\n".join(lines) + cell.source[rows[-1].end() :]
    nbformat.write(start, NOTEBOOKS[0])


if __name__ == "__main__":
    refresh_map()
