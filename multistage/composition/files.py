"""Job files: TOML with a format version. docs/jobs.md describes the format."""

import codecs
import inspect
import os
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from .._support.arguments import as_number, listing
from .._support.writing import write_whole
from ..sizes.distributions import as_size
from ..sizes.scipy_size import ScipySize
from ..sizes.size import Finite, Size, empirical, finite
from .graph import END, Graph
from .job import DONE, Job, graph_of
from .total import Total, total_size

FORMAT = 1
_NEW_STYLE = ("Uniform", "Binomial")  # the classes in scipy.stats that can be sizes as they are


def save_job(job: Job, path: str | os.PathLike[str]) -> None:
    """Write a job to a TOML file. If that fails, a file already at `path` is left as it was."""
    write_whole(path, tomli_w.dumps({"format": FORMAT} | _describe(graph_of(job))).encode())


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
        raise ValueError(f"{path} is not a job file: it must start with the line `format = {FORMAT}`")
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
    after = {} if size.age is None else {"after": float(size.age)}
    if isinstance(size, Total):
        return {"total": _describe(size.graph)} | after
    from scipy import stats

    law = size.law
    kind = type(law.scipy.dist if law.frozen else law.scipy)
    name = law.scipy.dist.name if law.frozen else kind.__name__
    if law.frozen and type(getattr(stats, name, None)) is kind:
        given = law.parameters()
    elif name in _NEW_STYLE and getattr(stats, name) is kind:
        keys = inspect.signature(kind).parameters.values()
        given = {key.name: getattr(law.scipy, key.name) for key in keys if key.kind == key.KEYWORD_ONLY}
    else:
        raise ValueError(
            f"stage {stage!r}: {size} cannot be saved, because a job file can only name a distribution in "
            "scipy.stats. Use a frozen one, such as stats.gamma(2), or ms.empirical(samples)"
        )
    return {"scipy": name, "parameters": {k: np.asarray(v).tolist() for k, v in given.items()}} | after


def _table(
    given: object, what: str, needed: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise ValueError(f"{what} must be a table")
    for key in given:
        if key not in needed and key not in optional:
            raise ValueError(
                f"{what} has the unknown key {key!r}: its keys are {listing([*needed, *optional])}"
            )
    for key in needed:
        if key not in given:
            raise ValueError(f"{what} lacks the key {key!r}")
    return given


def _read_job(given: object) -> Job:
    document = _table(given, "the job", ["stages"], ["start"])
    if not isinstance(document["stages"], dict) or not document["stages"]:
        raise ValueError("the job needs a table [stages.NAME] for each stage")
    sizes, transitions = {}, {}
    for name, entry in document["stages"].items():
        stage = _table(entry, f"stage {name!r}", ["size"], ["next", "done"])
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
        return empirical(_table(given, "the size", ["samples"])["samples"])
    if "total" in given:
        size = total_size(graph_of(_read_job(_table(given, "the size", ["total"], ["after"])["total"])))
    elif "scipy" in given:
        _table(given, "the size", ["scipy"], ["parameters", "after"])
        size = as_size(_distribution(given["scipy"], given.get("parameters", {})), None)
    else:
        _table(given, "the size", ["values", "probabilities"])
        return finite(given["values"], given["probabilities"])
    if "after" not in given:
        return size
    if (age := as_number(given["after"], "after")) >= size.upper:
        raise ValueError(f"after = {age:g} is not below the largest size, {size.upper:g}")
    return size.after(age)


def _distribution(name: object, parameters: object) -> Any:
    from scipy import stats

    family: Any = vars(stats).get(name) if isinstance(name, str) else None
    if not (isinstance(family, stats.rv_continuous | stats.rv_discrete) or name in _NEW_STYLE):
        raise ValueError(f"{name!r} is not a distribution in scipy.stats")
    if not isinstance(parameters, dict):
        raise ValueError("parameters must be a table, such as { s = 1.0, scale = 2.0 }")
    for key, value in parameters.items():
        if not all(type(v) in (int, float) for v in (value if isinstance(value, list) else [value])):
            raise ValueError(f"the parameter {key!r} must be a number, not {value!r}")
    if name not in _NEW_STYLE:
        optional = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
        _table(parameters, f"{name}'s parameters", (family.shapes or "").replace(",", " ").split(), optional)
    return family(**parameters)
