"""Programs written against a release keep working, and files saved with it open whole.

The data in this folder was written by the release that it names. Add to it, and never regenerate it.
"""

import json
from pathlib import Path

import pytest
from interface import interface
from scipy import stats

import multistage as ms

HERE = Path(__file__).parent
SAVED = json.loads((HERE / "format-1" / "values.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def today():
    return interface()


@pytest.fixture(params=sorted(HERE.glob("*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def still_callable(old, new):
    """Whether every call that suited the old arguments means the same under the new ones."""
    positional = [argument for argument in old if not argument.startswith("*")]
    old_names, new_names = ({argument.lstrip("*") for argument in arguments} for arguments in (old, new))
    added = new_names - old_names
    return new[: len(positional)] == positional and old_names <= new_names and all("=" in a for a in added)


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        (["job", "load=1", "*seed=0", "*more=2"], True),
        (["job", "load=1", "more=2", "seed=0"], True),
        (["job", "more=2", "load=1", "*seed=0"], False),
        (["job", "load=1", "*seed=1"], False),
        (["job", "*load=1", "*seed=0"], False),
        (["job", "load=1", "*seed=0", "*more"], False),
        (["job", "load=1"], False),
    ],
)
def test_a_break_in_the_arguments_is_noticed(new, compatible):
    assert still_callable(["job", "load=1", "*seed=0"], new) == compatible


def test_names_and_arguments_are_kept(released, today):
    for name, old in released["python"].items():
        assert name in today["python"]
        if old is not None:
            assert still_callable(old, today["python"][name]), name


@pytest.mark.parametrize("kind", ["policies", "make targets", "make variables"])
def test_lists_only_grow(released, today, kind):
    assert set(released[kind]) <= set(today[kind])


def test_notebooks_keep_their_names_and_parameters(released, today):
    for notebook, parameters in released["notebook parameters"].items():
        assert parameters.items() <= today["notebook parameters"][notebook].items(), notebook


def test_the_figures_keep_their_columns(released, today):
    for name, columns in released["figure columns"].items():
        assert today["figure columns"][name][: len(columns)] == columns


def test_the_priority_table_is_written_as_before(tmp_path):
    ms.Policy(ms.example("R")).to_csv(tmp_path / "priorities.csv")
    assert (tmp_path / "priorities.csv").read_text() == (HERE / "priorities.csv").read_text()


@pytest.mark.parametrize("name", SAVED)
def test_a_file_of_format_1_opens_whole_and_is_saved_as_it_was(name, tmp_path):
    if name == "new-style" and not hasattr(stats, "Binomial"):
        pytest.skip("the file names stats.Binomial, which came with scipy 1.16")
    path, then = HERE / "format-1" / f"{name}.toml", SAVED[name]
    job = ms.load_job(path)
    assert list(job.stages) == then["stages"]
    assert job.mean() == pytest.approx(then["mean"], rel=1e-9)
    for policy in ("gittins", "fcfs"):
        assert ms.mean_response_time(job, 0.8, policy=policy) == pytest.approx(then[policy], rel=1e-5)
    ms.save_job(job, tmp_path / "again.toml")
    assert (tmp_path / "again.toml").read_text(encoding="utf-8") == path.read_text(encoding="utf-8")
