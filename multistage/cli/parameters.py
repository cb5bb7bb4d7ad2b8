"""Notebook parameters from text such as "p_easy=0.5 marked_loads=[0.6, 0.9]"."""

import ast
import re
from collections.abc import Mapping
from fractions import Fraction

from .execute import NotebookError


def parse(text: str, known: Mapping[str, object]) -> dict[str, object]:
    """Read name=value pairs, each value being of the same kind as its default in `known`."""
    stray, *pairs = re.split(r"(?:^|\s)([^\s=]+)\s*=", text)
    if stray.strip() or not pairs:
        raise NotebookError(f"parameters are name=value pairs, as in p_easy=0.5, not {text!r}")
    values: dict[str, object] = {}
    for name, value in zip(pairs[::2], pairs[1::2], strict=True):
        if name not in known:
            raise NotebookError(f"no notebook has a parameter {name!r}. They are: {', '.join(sorted(known))}")
        if name in values:
            raise NotebookError(f"the parameter {name} is given twice")
        try:
            values[name] = _like(known[name], value.strip())
        except (ValueError, SyntaxError, ArithmeticError):
            raise NotebookError(f"{name} needs a value like {known[name]!r}, not {value.strip()!r}") from None
    return values


def _like(default: object, text: str) -> object:
    if isinstance(default, str):
        return text[1:-1] if re.fullmatch(r"""(['"]).*\1""", text) else text
    if type(default) in (int, float):
        number = Fraction(text)  # takes 2/3 and 1e6, but neither nan nor inf
        if isinstance(default, float):
            return float(number)
        if number.denominator != 1:
            raise ValueError
        return int(number)
    value = ast.literal_eval(text)
    if type(value) is not type(default):
        raise ValueError
    return value
