"""`make report`: the `multistage report` command, with LOG, OUT and PARAMS from the environment."""

import os
import sys
from pathlib import Path

from multistage.cli.execute import NotebookError
from multistage.cli.report import page_name, parameters, write_report

HINT = 'Pass arguments as in PARAMS="name=value name=value".'


def main(folder: Path) -> None:
    if not os.environ.get("LOG"):
        sys.exit("Name a log or a job file, as in: make report LOG=data/logs/generated-stages.csv")
    source = Path(os.environ["LOG"]).expanduser()
    target = Path(os.environ.get("OUT") or folder / page_name(source)).expanduser()
    print(write_report(source, target, parameters(os.environ.get("PARAMS", "")), HINT))
    print(f"wrote {target}")


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]))
    except (NotebookError, OSError) as error:
        sys.exit(str(error))
