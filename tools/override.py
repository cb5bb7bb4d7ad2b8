"""Run the notebooks with other parameters: make figures PARAMS="p_easy=0.5 marked_loads=[0.6, 0.9]"."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from multistage.cli.execute import NotebookError
from multistage.cli.figures import run_all, share_out


def main(folder: Path, cores: int) -> None:
    notebooks = share_out(os.environ.get("PARAMS", ""))
    with tempfile.TemporaryDirectory() as draft:
        run_all({path: given for path, given in notebooks.items() if given}, Path(draft), cores)
        for part in ("notebooks", "figures"):  # An earlier run's files would pass for this one's.
            shutil.rmtree(folder / part, ignore_errors=True)
            shutil.copytree(Path(draft, part), folder / part)
    print(f"The results are in {folder}; figures/ is unchanged.")


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]), int(sys.argv[2]))
    except NotebookError as error:
        sys.exit(str(error))
