"""The `multistage` command: its options, and what a mistake is told."""

import inspect
import os
import sys
from pathlib import Path

import pytest

import multistage as ms
from multistage.cli.execute import defaults
from multistage.cli.main import main
from multistage.cli.options import READING, STUDY
from multistage.cli.report import NOTEBOOK


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command in a folder with one log. Gives its status and what it wrote as an error."""
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text("job,stage,duration\n1,a,09:30\n")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["multistage", *arguments])
        try:
            main()
        except SystemExit as stop:
            return (1, stop.code) if isinstance(stop.code, str) else (stop.code, capsys.readouterr().err)
        return 0, ""

    return run


def test_the_report_has_an_option_for_every_parameter():
    assert set(READING) == set(inspect.signature(ms.read_log).parameters) - {"source"}
    assert set(STUDY) == set(defaults(NOTEBOOK)) - {"path", "reading"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "name a command"),
        ("figure out", "invalid choice: 'figure'"),
        ("figures", "DIR"),
        ("figures log.csv", "log.csv is a file"),
        ("figures log.csv/out", "Not a directory"),
        ("figures out --cores 0", "at least 1"),
        ("figures out --set p_esy=0.5", "no notebook has a parameter 'p_esy'"),
        ("lab log.csv", "log.csv is a file"),
        ("report absent.csv", "absent.csv is not a file"),
        ("report log.csv --out log.csv", "must be an .html file"),
        ("report log.csv --laod 0.5", "--laod"),
        ("report log.csv --load high", "'high'"),
        ("report log.csv --load 1.5", "below 1"),
        ("report log.csv", 'clock="h:m"'),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(command, arguments, cause):
    status, message = command(*arguments.split())
    assert status != 0 and cause in message and len(message.splitlines()) == 1
    assert os.listdir() == ["log.csv"]


def test_following_the_advice_gives_a_page_named_after_the_log(command):
    assert command("report", "log.csv", "--clock", "h:m") == (0, "")
    assert "<h1" in Path("log.html").read_text(encoding="utf-8")
