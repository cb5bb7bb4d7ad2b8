"""Run the notebooks with other parameters: make figures PARAMS="p_easy=0.5 marked_loads=[0.6, 0.9]"."""

import ast
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import repeat
from pathlib import Path

from multistage.cli.execute import NotebookError, defaults, execute

from . import ROOT


def parse(text: str, known: Mapping[str, object]) -> dict[str, object]:
    """Read name=value pairs, each value being of the same kind as its default in `known`."""
    stray, *pairs = re.split(r"(?:^|\s)([^\s=]+)\s*=", text)
    if stray.strip() or not pairs:
        raise NotebookError(f'PARAMS takes name=value pairs, as in PARAMS="p_easy=0.5", not {text!r}')
    values: dict[str, object] = {}
    for name, value in zip(pairs[::2], pairs[1::2], strict=True):
        if name not in known:
            raise NotebookError(f"no notebook has a parameter {name!r}. They are: {', '.join(sorted(known))}")
        if name in values:
            raise NotebookError(f"PARAMS gives {name} twice")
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


def main() -> None:
    folder = Path(sys.argv[1])
    notebooks = {path: defaults(path) for path in sorted(ROOT.glob("notebooks/[0-9]*.ipynb"))}
    pairs = [pair for values in notebooks.values() for pair in values.items()]
    # Where two notebooks give one name an int and a float, the float decides what is accepted.
    known = dict(sorted(pairs, key=lambda pair: isinstance(pair[1], float)))
    with tempfile.TemporaryDirectory() as draft:
        try:
            chosen = parse(os.environ.get("PARAMS", ""), known)
            own = {path: {n: chosen[n] for n in chosen if n in values} for path, values in notebooks.items()}
            paths = [path for path in own if own[path]]
            with ProcessPoolExecutor(int(sys.argv[2])) as pool:
                runs = pool.map(execute, paths, repeat(Path(draft)), map(own.get, paths))
                for path, _ in zip(paths, runs, strict=True):
                    print(f"ran {path.name} with {own[path]}", flush=True)
        except NotebookError as error:
            sys.exit(str(error))
        for part in ("notebooks", "figures"):  # An earlier run's files would pass for this one's.
            shutil.rmtree(folder / part, ignore_errors=True)
            shutil.copytree(Path(draft, part), folder / part)
    print(f"The results are in {folder}; figures/ is unchanged.")


if __name__ == "__main__":
    main()
