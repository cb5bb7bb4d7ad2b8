"""The `multistage` command. Each subcommand imports its own needs, so `--help` works with no extra."""

import argparse
import os
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from .. import __version__
from .options import READING, STUDY

#: Modules that the `notebooks` extra brings.
_EXTRA = ("papermill", "nbconvert", "ipykernel", "ipywidgets", "matplotlib", "pandas", "bs4")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def main() -> None:
    parser = _parser()
    arguments, unknown = parser.parse_known_args()
    if arguments.command == "lab":
        arguments.jupyter_options = [option for option in unknown if option != "--"]
    elif unknown:
        parser.error(f"unrecognized arguments: {shlex.join(unknown)}")
    if arguments.command is None:
        parser.error("name a command: figures, report or lab")
    name = f"multistage {arguments.command}"
    needed = [*_EXTRA, "jupyterlab"] if arguments.command == "lab" else _EXTRA
    if missing := [module for module in needed if find_spec(module) is None]:
        install = shlex.join([sys.executable, "-m", "pip", "install", "multistage[notebooks]"])
        sys.exit(f'{name} needs the "notebooks" extra ({missing[0]} is missing). Install it with: {install}')

    from .execute import NotebookError

    try:
        arguments.run(arguments)
    except NotebookError as error:
        sys.exit(f"{name}: {error}")
    except OSError as error:
        sys.exit(f"{name}: {error.filename}: {error.strerror}" if error.filename else f"{name}: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="multistage", description="Gittins scheduling for multistage jobs.")
    parser.add_argument("--version", action="version", version=f"multistage {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    about = "run the notebooks, and write the paper's figures and tables"
    figures = commands.add_parser("figures", help=about, description=about)
    figures.add_argument("folder", metavar="DIR", type=_folder, help="where to write them")
    figures.add_argument(
        "--set", metavar="NAME=VALUE", action="append", default=[], help="a parameter, such as p_easy=0.5"
    )
    figures.add_argument(
        "--cores", metavar="N", type=_count, default=2, help="notebooks at once (default: 2)"
    )
    figures.set_defaults(run=_figures)

    about = "write a page on how to schedule the jobs in a log, and what that would save"
    report = commands.add_parser("report", help=about, description=about)
    report.add_argument("log", metavar="LOG", type=_path, help="a log, or a job file ending in .toml")
    report.add_argument("--out", metavar="PAGE", type=_path, help="by default, the log's name with .html")
    for name, (kind, metavar, text) in STUDY.items():
        report.add_argument(f"--{name}", type=kind, metavar=metavar, help=text)
    reading = report.add_argument_group("reading the log, where it does not explain itself")
    for name, (metavar, text) in READING.items():
        reading.add_argument(
            f"--{name}", action="append" if name == "job" else "store", metavar=metavar, help=text
        )
    report.set_defaults(run=_report)

    about = "copy the notebooks, overwriting nothing, and open them in JupyterLab"
    more = "Any other option, such as --no-browser or --port=8890, goes to JupyterLab."
    lab = commands.add_parser("lab", help=about, description=about, epilog=more)
    lab.add_argument("folder", metavar="DIR", type=_folder, help="where to put the copy")
    lab.set_defaults(run=_lab)
    return parser


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def _folder(text: str) -> Path:
    if (path := _path(text)).exists() and not path.is_dir():
        raise argparse.ArgumentTypeError(f"{text} is a file, not a folder")
    return path


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def _figures(arguments: argparse.Namespace) -> None:
    from .figures import write_figures

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # there is a notebook on each core already
    write_figures(arguments.folder, " ".join(arguments.set), arguments.cores)


def _report(arguments: argparse.Namespace) -> None:
    from .report import page_name, sort_out, write_report

    chosen = {name: value for name in (*STUDY, *READING) if (value := getattr(arguments, name)) is not None}
    if len(chosen.get("job", ())) == 1:
        chosen["job"] = chosen["job"][0]
    target = arguments.out or Path(page_name(arguments.log))
    print(write_report(arguments.log, target, sort_out(chosen), "(Pass name=value as --name 'value'.)"))
    print(f"wrote {target}")


def _lab(arguments: argparse.Namespace) -> None:
    from .lab import open_lab

    open_lab(arguments.folder, arguments.jupyter_options)
