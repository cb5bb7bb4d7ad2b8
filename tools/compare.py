"""Check that the committed figures hold the numbers of a fresh run, up to rounding noise."""

import math
import re
import sys
from itertools import zip_longest
from pathlib import Path

_NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")


def differences(committed: Path, fresh: Path) -> list[str]:
    """Name each file that only one folder has, and the first line that differs in each table."""
    old, new = ({path.name for path in folder.glob("[!.]*")} for folder in (committed, fresh))
    found = [f"{name} is missing" for name in sorted(new - old)]
    found += [f"{name} is made by no notebook" for name in sorted(old - new)]
    for name in sorted(name for name in old & new if name.endswith((".csv", ".md"))):
        texts = ((folder / name).read_text(encoding="utf-8").splitlines() for folder in (committed, fresh))
        for number, (was, now) in enumerate(zip_longest(*texts, fillvalue=""), 1):
            if not _same(was, now):
                found.append(f"{name}, line {number}:\n  committed: {was}\n  computed:  {now}")
                break
    return found


def _same(was: str, now: str) -> bool:
    old, new = _NUMBER.split(was), _NUMBER.split(now)
    return old[::2] == new[::2] and all(
        math.isclose(float(a), float(b), rel_tol=1e-7, abs_tol=1e-12)
        for a, b in zip(old[1::2], new[1::2], strict=True)
    )


def main() -> None:
    if found := differences(Path(sys.argv[1]), Path(sys.argv[2])):
        sys.exit("\n".join([*found, "figures/ is out of date: run `make clean figures` and commit it."]))
    print("figures/ is current")


if __name__ == "__main__":
    main()
