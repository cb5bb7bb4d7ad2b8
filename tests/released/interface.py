"""Describe the public interface as plain data: names, arguments, make targets and notebook parameters.

To record a release, run `python tests/released/interface.py > tests/released/VERSION.json`.
"""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import multistage as ms
from multistage import plots

ROOT = Path(__file__).resolve().parents[2]
OPERATORS = ("__call__", "__getitem__", "__len__", "__rshift__")


def arguments(function):
    """Each argument as "name", "name=default" or "*name=default", where the star means keyword only."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name == "self":
            continue
        star = "*" if parameter.kind == parameter.KEYWORD_ONLY else ""
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        described.append(star + parameter.name + default)
    return described


def members(kind):
    """The public methods of a class with their arguments, and its public attributes with None."""
    names = [name for name in dir(kind) if not name.startswith("_") or name in OPERATORS]
    if dataclasses.is_dataclass(kind):
        names += [field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")]
    found = {}
    for name in sorted(set(names)):
        member = getattr(kind, name, None)
        if inspect.isfunction(member):
            found[name] = arguments(member)
        elif not inspect.ismethoddescriptor(member) or not callable(member):  # not those of tuple itself
            found[name] = None
    if hasattr(kind, "_fields"):
        found["as a tuple"] = list(kind._fields)
    return found


def results():
    """One of each object that a function hands back, by how a program comes to hold it."""
    job = ms.example("R")
    log = ms.read_log(ROOT / "data" / "logs" / "generated-stages.csv")
    estimate = ms.estimate(log)
    replay = ms.replay([0], [[("easy", 4)]], "fcfs", timeline=True)
    return {
        "Policy.choose()": ms.Policy(job).choose([("easy", 0)]),
        "Policy.table()[0]": ms.Policy(job).table()[0],
        "estimate()": estimate,
        "estimate().gain": estimate.gain,
        "estimate().policies[name]": estimate.policies["fcfs"],
        "read_log()": log,
        "replay()": replay,
        "replay().timeline[0]": replay.timeline[0],
        "simulate()": ms.simulate(job, 0.1, jobs=10_000, seed=1),
        "sjp_function()": ms.sjp_function(job),
    }


def python_names():
    found = {}
    for prefix, module in (("ms", ms), ("ms.bpop", ms.bpop), ("plots", plots)):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{prefix}.{name}"] = None
            if inspect.isfunction(value) or value in (ms.Job, ms.Policy, ms.bpop.System):
                found[f"{prefix}.{name}"] = arguments(value)
            if inspect.isclass(value) and not issubclass(value, Warning):
                found |= {f"{prefix}.{name}.{member}": given for member, given in members(value).items()}
    for source, value in results().items():
        found |= {f"{source}.{member}": given for member, given in members(type(value)).items()}
    return found


def notebook_parameters():
    found = {}
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            if "parameters" in cell["metadata"].get("tags", []):
                values = {}
                exec("".join(cell["source"]), {}, values)
                found[path.name] = {name: type(value).__name__ for name, value in values.items()}
    return found


def interface():
    makefiles = "\n".join(path.read_text("utf-8") for path in [ROOT / "Makefile", *ROOT.glob("*/*.mk")])
    tables = sorted(ROOT.glob("figures/*.csv"))
    return {
        "python": python_names(),
        "policies": list(ms.POLICIES),
        "make targets": sorted(set(re.findall(r"(?m)^([a-z-]+):(?!=)", makefiles))),
        "make variables": sorted(set(re.findall(r"(?m)^(?:override )?([A-Z]+) :=", makefiles))),
        "notebook parameters": notebook_parameters(),
        "figure columns": {path.name: path.read_text("utf-8").splitlines()[0].split(",") for path in tables},
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1, ensure_ascii=False))
