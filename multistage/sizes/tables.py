"""scipy distributions as tables of names and numbers, for job files, and back. docs/jobs.md has the format.

A table can name only what is in scipy.stats, so reading one never runs a user's code.
"""

from typing import Any

import numpy as np

from .._support.arguments import as_table
from .law import Law, quietly, shape_names

#: The keys that make a table a distribution, with the format of job file that each needs.
KINDS = {"scipy": 1, "histogram": 2, "variable": 2}
#: The new-style classes in scipy.stats, with their parameters.
_PARTS = {"Uniform": ("a", "b"), "Binomial": ("n", "p"), "Normal": ("mu", "sigma"), "Logistic": ()}
_CLASSES = ("Uniform", "Binomial")  # those that can be sizes as they are


def describe_law(law: Law) -> dict[str, Any] | None:
    """The table for a distribution, or None if it cannot be told in names and numbers."""
    from scipy import stats

    if law.frozen:
        family: Any = law.scipy.dist
        name, parameters = str(family.name), _plain(law.parameters())
        if law.histogram and type(family) is stats.rv_histogram:
            heights, edges, density = law.histogram
            bins = {"heights": heights.tolist(), "edges": edges.tolist(), "density": density}
            return {"histogram": bins} | ({"parameters": parameters} if parameters else {})
        if type(getattr(stats, name, None)) is type(family):
            return {"scipy": name, "parameters": parameters}
        return None
    try:
        table = _describe_variable(law.scipy)
        again = _read_variable(table)
    except (AttributeError, KeyError, TypeError, ValueError):
        return None
    # scipy has no public way to take a variable apart, so make sure that we did it right.
    with quietly():
        ages = law.scipy.icdf(np.linspace(0.05, 0.95, 7))
        if not np.allclose(again.cdf(ages), law.scipy.cdf(ages), rtol=1e-12, atol=0):
            return None
    return table if table.get("scipy") in _CLASSES else {"variable": table}


def read_law(given: dict[str, Any]) -> Any:
    """The distribution in a table that has one of the keys in KINDS."""
    from scipy import stats

    if "variable" in given:
        return _read_variable(as_table(given, "the size", ["variable"], ["after"])["variable"])
    kind = "histogram" if "histogram" in given else "scipy"
    as_table(given, "the size", [kind], ["parameters", "after"])
    parameters = _numbers(given.get("parameters", {}))
    if kind == "histogram":
        bins = dict(as_table(given[kind], "the histogram", ["heights", "edges", "density"]))
        if not isinstance(density := bins.pop("density"), bool):
            raise ValueError(f"density must be true or false, not {density!r}")
        heights, edges = (np.array(_numbers(bins)[key], float, ndmin=1) for key in ("heights", "edges"))
        with quietly():
            family = stats.rv_histogram((heights, edges), density=density)
        return family(**as_table(parameters, "the histogram's parameters", [], ["loc", "scale"]))
    if given[kind] in _CLASSES:
        return _new_style_class(given[kind])(**parameters)
    family = _family(given[kind])
    optional = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
    return family(**as_table(parameters, f"{family.name}'s parameters", shape_names(family), optional))


def _describe_variable(variable: Any) -> dict[str, Any]:
    name = type(variable).__name__
    if name == "StandardNormal":  # what stats.Normal() makes
        return {"scipy": "Normal"}
    if name == "Mixture":
        parts = [_describe_variable(part) for part in variable.components]
        return {"mixture": parts, "weights": variable.weights.tolist()}
    if name in _PARTS:
        return {"scipy": name, "parameters": _plain({key: getattr(variable, key) for key in _PARTS[name]})}
    if name == "CustomDistribution":  # from make_distribution, which borrows the methods of a family
        methods = vars(type(variable))
        family = (methods.get("_pdf_formula") or methods["_pmf_formula"]).__self__
        if type(_family(family.name)) is not type(family):
            raise TypeError("a family of the user's own")
        parameters = {shape: getattr(variable, shape) for shape in shape_names(family)}
        return {"scipy": family.name, "parameters": _plain(parameters)}
    inner = _describe_variable(variable._dist)
    if name == "ShiftedScaledDistribution":
        return {"scaled": inner} | _plain({"scale": variable.scale, "loc": variable.loc})
    if name == "TruncatedDistribution":
        return {"truncated": inner} | _plain({"lb": variable.lb, "ub": variable.ub})
    return {"abs" if name == "FoldedDistribution" else "exp": inner}


def _read_variable(given: Any) -> Any:
    from scipy import stats

    kinds = {
        "mixture": ["weights"],
        "scaled": ["scale", "loc"],
        "truncated": ["lb", "ub"],
        "abs": [],
        "exp": [],
    }
    kind = next((kind for kind in kinds if isinstance(given, dict) and kind in given), None)
    if kind is None:
        name = as_table(given, "a variable", ["scipy"], ["parameters"])["scipy"]
        parameters = _numbers(given.get("parameters", {}))
        if isinstance(name, str) and name in _PARTS:
            return _new_style_class(name)(**parameters)
        as_table(parameters, f"{name}'s parameters", shape_names(_family(name)))
        try:
            return stats.make_distribution(_family(name))(**parameters)
        except NotImplementedError:
            raise ValueError(f"scipy cannot make a variable of {name!r}") from None
    as_table(given, "a variable", [kind, *kinds[kind]])
    numbers = _numbers({key: given[key] for key in kinds[kind]})
    if kind == "mixture":
        if not isinstance(given[kind], list):
            raise ValueError("mixture must be a list of variables")
        return stats.Mixture([_read_variable(part) for part in given[kind]], **numbers)
    inner = _read_variable(given[kind])
    if isinstance(inner, stats.Mixture):
        raise ValueError(f"a mixture cannot stand inside {kind!r}")
    try:
        if kind == "scaled":
            return inner * numbers["scale"] + numbers["loc"]
        if kind == "truncated":
            return stats.truncate(inner, **numbers)
        return stats.abs(inner) if kind == "abs" else stats.exp(inner)
    except NotImplementedError:
        raise ValueError(f"{kind!r} takes a continuous variable") from None


def _family(name: object) -> Any:
    from scipy import stats

    family = vars(stats).get(name) if isinstance(name, str) else None
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"{name!r} is not a distribution in scipy.stats")
    return family


def _new_style_class(name: str) -> Any:
    from scipy import stats

    if not hasattr(stats, name):
        raise ValueError(f"stats.{name} needs a newer scipy than the one installed")
    return getattr(stats, name)


def _plain(parameters: dict[str, Any]) -> dict[str, Any]:
    return {key: np.asarray(value).tolist() for key, value in parameters.items()}


def _numbers(parameters: object) -> dict[str, Any]:
    """Check that a table holds only numbers and lists of them."""
    if not isinstance(parameters, dict):
        raise ValueError("parameters must be a table, such as { s = 1.0, scale = 2.0 }")
    for key, value in parameters.items():
        if not all(type(v) in (int, float) for v in (value if isinstance(value, list) else [value])):
            raise ValueError(f"the parameter {key!r} must be a number, not {value!r}")
    return parameters
