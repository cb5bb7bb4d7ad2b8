"""Job files: TOML with a format version. docs/jobs.md describes the format."""

import codecs
import os
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from .._support.arguments import as_number, as_table, listing
from .._support.writing import write_whole
from ..sizes.distributions import as_size
from ..sizes.scipy_size import ScipySize
from ..sizes.size import Finite, Size, empirical, finite
from ..sizes.tables import KINDS, describe_law, read_law
from .graph import END, Graph
from .job import DONE, Job, graph_of
from .total import Total, total_size

#: The newest format that we read.
FORMAT = 2


def save_job(job: Job, path: str | os.PathLike[str]) -> None:
    """Write a job to a TOML file. If that fails, a file already at `path` is left as it was.

    Examples
    --------
    >>> import multistage as ms
    >>> ms.save_job(ms.example("R"), "repair.toml")
    >>> ms.load_job("repair.toml") == ms.example("R")
    True
    """
    document = _describe(graph_of(job))
    write_whole(path, tomli_w.dumps({"format": _format_needed(document)} | document).encode())


def load_job(path: str | os.PathLike[str]) -> Job:
    """Read a job from a TOML file. Nothing in the file is ever run as code."""
    data = Path(path).read_bytes()
    try:
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        document = tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is not UTF-8 text (byte {error.start}): save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    version = document.pop("format", None)
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is not a job file: it must start with a line such as `format = 1`")
    if version > FORMAT:
        raise ValueError(
            f"{path} has the newer format {version}; this multistage reads up to {FORMAT}: upgrade it"
        )
    try:
        return _read_job(document)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def example(name: str) -> Job:
    """One of the paper's jobs, "A", "B", "C", "ABC" (their mixture), "R" or "G"; or "retry", a loop.

    Examples
    --------
    >>> import multistage as ms
    >>> ms.example("R")
    <Job with mean size 7.66667 and stages 'diagnose', 'easy', 'hard'>
    """
    package = Path(__file__).parents[1]
    folder = package / "_examples" if (package / "_examples").is_dir() else package.parent / "data" / "jobs"
    files = {file.stem: file for file in folder.glob("*.toml")}
    if name not in files:
        raise ValueError(f"unknown example {name!r}: the examples are {listing(sorted(files))}")
    return load_job(files[name])


def _describe(graph: Graph) -> dict[str, Any]:
    stages: dict[str, dict[str, Any]] = {}
    for name, size, row in zip(graph.names, graph.sizes, graph.rows, strict=True):
        stages[name] = {"size": _describe_size(size, name)}
        if onward := {graph.names[j]: chance for j, chance in row if j != END}:
            stages[name]["next"] = onward
            if END in dict(row):
                stages[name]["done"] = dict(row)[END]
    return {"start": graph.names[graph.start], "stages": stages}


def _describe_size(size: Size, stage: str) -> Any:
    if isinstance(size, Finite):
        values, chances = size.values.tolist(), size.probabilities.tolist()
        return values[0] if len(values) == 1 else {"values": values, "probabilities": chances}
    assert isinstance(size, Total | ScipySize)
    table = {"total": _describe(size.graph)} if isinstance(size, Total) else describe_law(size.law)
    if table is None:
        raise ValueError(
            f"stage {stage!r}: {size} cannot be saved, because a job file can only name what is in "
            "scipy.stats. Use a frozen distribution, such as stats.gamma(2), or ms.empirical(samples)"
        )
    return table if size.age is None else table | {"after": float(size.age)}


def _format_needed(job: dict[str, Any]) -> int:
    """The oldest format that holds this job, so that as many releases as possible can open it."""
    needed = 1
    for stage in job["stages"].values():
        if isinstance(size := stage["size"], dict):
            inner = _format_needed(size["total"]) if "total" in size else 1
            needed = max(needed, inner, *(KINDS.get(key, 1) for key in size))
    return needed


def _read_job(given: object) -> Job:
    document = as_table(given, "the job", ["stages"], ["start"])
    if not isinstance(document["stages"], dict) or not document["stages"]:
        raise ValueError("the job needs a table [stages.NAME] for each stage")
    sizes, transitions = {}, {}
    for name, entry in document["stages"].items():
        stage = as_table(entry, f"stage {name!r}", ["size"], ["next", "done"])
        try:
            sizes[name] = _read_size(stage["size"])
        except (TypeError, ValueError) as error:
            raise ValueError(f"stage {name!r}: {str(error).removeprefix('unnamed stage: ')}") from None
        onward = stage.get("next", {})
        if not isinstance(onward, str | dict):
            raise ValueError(f"stage {name!r}: next must be a stage's name or a table of probabilities")
        row: dict[Any, float] = {onward: 1.0} if isinstance(onward, str) else dict(onward)
        if "done" in row and "done" not in document["stages"]:
            raise ValueError(f"stage {name!r}: the chance of ending goes beside next, as `done = ...`")
        transitions[name] = row | {DONE: stage.get("done", 0.0 if row else 1.0)}
    if not isinstance(document.get("start", ""), str):
        raise ValueError("start must be a stage's name")
    return Job(sizes, transitions, document.get("start"))


def _read_size(given: Any) -> Size:
    if not isinstance(given, dict):
        return as_size(as_number(given, "the size"), None)
    if "samples" in given:
        return empirical(as_table(given, "the size", ["samples"])["samples"])
    if "total" in given:
        size = total_size(graph_of(_read_job(as_table(given, "the size", ["total"], ["after"])["total"])))
    elif KINDS.keys() & given.keys():
        size = as_size(read_law(given), None)
    else:
        as_table(given, "the size", ["values", "probabilities"])
        return finite(given["values"], given["probabilities"])
    if "after" not in given:
        return size
    if (age := as_number(given["after"], "after")) >= size.upper:
        raise ValueError(f"after = {age:g} is not below the largest size, {size.upper:g}")
    return size.after(age)
